package b2c

import (
	"cmp"
	"slices"

	"github.com/lanyard/lanyard/provider"
	"github.com/lanyard/lanyard/session"
	"github.com/lanyard/lanyard/session/claim"
)

// maxWays bounds the options of the first page that checkSubjectIsKept tries.
const maxWays = 64

// checkSubjectIsKept warns of a way through the journey after which the session skips the
// first page, yet holds no claim by which the later steps could find the user.
func (c *compiler) checkSubjectIsKept() {
	if c.policy.Config.Policy.Scope == session.Suppressed {
		return
	}
	for option := range maxWays {
		w := &way{policy: c.policy, option: option, bag: claim.Set{}}
		w.walk(c.policy.Config.Steps)
		if option >= len(w.first) {
			return
		}
		skipper := w.skipper()
		if skipper == nil || w.refused || w.keepsUser() || w.asksAgain(skipper) {
			continue
		}
		subject := c.policy.Config.SubjectClaim
		c.warn(skipper.at, "after %s, the session skips the first page by the record of %s, but keeps no %s, "+
			"so the next sign-in finds no user; give %s a Noop session profile, "+
			"or end that way with a call whose session profile persists %s",
			w.first[option].ID, skipper.ID, subject, skipper.ID, subject)
	}
}

// A way is a first sign-in in which each step gives all its outputs. It takes one option of the
// first page, and the first option of each later choice.
type way struct {
	policy *Policy
	option int

	bag claim.Set
	// first are the options of the first stage that needs the user, and that a session could skip.
	first   []provider.Step
	ran     []provider.Step
	refused bool
}

// walk reports whether the journey goes on after steps.
func (w *way) walk(steps []provider.Step) bool {
	for _, step := range steps {
		if !w.isDue(step) {
			continue
		}
		options := slices.DeleteFunc(slices.Clone(step.OneOf), func(o provider.Step) bool { return !w.isDue(o) })
		if step.ID != "" {
			options = []provider.Step{step}
		}
		if !w.walk(step.Sequence) || !w.take(options) || step.Final {
			return false
		}
	}
	return true
}

func (w *way) isDue(step provider.Step) bool { return step.When == nil || step.When(w.bag) }

func (w *way) take(options []provider.Step) (goesOn bool) {
	if len(options) == 0 {
		return true
	}
	step := options[0]
	// A page that runs every time and checks no credential, such as terms, decides nothing.
	isAside := step.Unattended || (step.Role != provider.Identifies && !w.policy.Profile(step.ID).Session.Skips)
	if w.first == nil && (len(options) > 1 || !isAside) {
		w.first = options
		step = options[min(w.option, len(options)-1)]
	}
	profile := w.policy.Profile(step.ID)
	for _, output := range profile.Outputs {
		w.bag[output.Name] = cmp.Or(output.Default, claim.String("given"))
	}
	w.ran = append(w.ran, step)
	w.refused = w.refused || profile.Kind == Refusal
	return !step.Final
}

// skipper returns the step whose record meets the first page next time, or nil.
func (w *way) skipper() *Profile {
	for _, step := range w.ran {
		profile := w.policy.Profile(step.ID)
		meets := func(option provider.Step) bool {
			wantsCredential := option.Role != provider.NoCredential && option.Role != noRole
			standsIn := step.Role != provider.NoCredential || !wantsCredential
			return recordOf(option) == recordOf(step) && standsIn
		}
		if profile.Session.Skips && recordOf(step) != "" && slices.ContainsFunc(w.first, meets) {
			return profile
		}
	}
	return nil
}

// recordOf returns the name under which the session keeps a step, or "".
func recordOf(step provider.Step) string {
	if step.Provider == nil {
		return "step:" + step.ID
	}
	return step.Provider.Name()
}

// keepsUser reports whether the session keeps the subject, or what an identifying step learnt
// for a later one to find the user by.
func (w *way) keepsUser() bool {
	subject := w.policy.Config.SubjectClaim
	for i, step := range w.ran {
		profile := w.policy.Profile(step.ID)
		mayIdentify := step.Role == provider.Identifies || (step.Role == noRole && !step.Unattended)
		leadsToUser := mayIdentify && slices.ContainsFunc(w.ran[i+1:], w.findsUserEachTime)
		for _, output := range profile.Outputs {
			namesUser := output.Name == subject || (leadsToUser && output.Default.IsEmpty())
			if namesUser && slices.Contains(profile.Session.Kept, output.Name) {
				return true
			}
		}
	}
	return false
}

func (w *way) findsUserEachTime(step provider.Step) bool {
	profile := w.policy.Profile(step.ID)
	subject := w.policy.Config.SubjectClaim
	return profile.outputs(subject) && !profile.takes(subject) && !profile.Session.Skips
}

// asksAgain reports whether a later page names the user at every sign-in, without a condition.
func (w *way) asksAgain(skipper *Profile) bool {
	return len(w.first) == 1 && slices.ContainsFunc(w.ran, func(step provider.Step) bool {
		profile := w.policy.Profile(step.ID)
		namesUser := profile.signsIn() || (!step.Unattended && w.findsUserEachTime(step))
		return profile != skipper && namesUser && !profile.Session.Skips && len(profile.Uses[0].SkipIf) == 0
	})
}
