package b2c

import (
	"slices"
	"strconv"
	"strings"
)

// A part is a sort of definition that has an id.
type part string

const (
	claimType      part = "claim type"
	transformation part = "claims transformation"
	displayControl part = "display control"
	techProfile    part = "technical profile"
	exchangePart   part = "claims exchange"
	userJourney    part = "user journey"
	pageLayout     part = "content definition"
	subJourney     part = "sub-journey"
)

// A reference names a definition by its folded id.
type reference struct {
	part part
	id   string
}

// partPaths say where the definitions stand below the root.
var partPaths = map[part][]string{
	claimType:      {"BuildingBlocks", "ClaimsSchema", "ClaimType"},
	transformation: {"BuildingBlocks", "ClaimsTransformations", "ClaimsTransformation"},
	displayControl: {"BuildingBlocks", "DisplayControls", "DisplayControl"},
	techProfile:    {"ClaimsProviders", "ClaimsProvider", "TechnicalProfiles", "TechnicalProfile"},
	userJourney:    {"UserJourneys", "UserJourney"},
	pageLayout:     {"BuildingBlocks", "ContentDefinitions", "ContentDefinition"},
	subJourney:     {"SubJourneys", "SubJourney"},
}

func isDefinition(parent, n *node) bool {
	for _, path := range partPaths {
		if parent != nil && n.is(path[len(path)-1]) && parent.is(path[len(path)-2]) {
			return true
		}
	}
	return false
}

func index(root *node) map[reference][]*node {
	defined := map[reference][]*node{}
	for part, path := range partPaths {
		for _, n := range root.all(path...) {
			ref := reference{part, fold(n.id())}
			defined[ref] = append(defined[ref], n)
		}
	}
	return defined
}

// A resolver sees the definitions as one file does, through its chain of bases.
// It merges only what it is asked for, so its errors lie in parts that are used.
type resolver struct {
	chain            []*file
	hasSchema        bool
	errors, warnings problems

	merged   map[reference]*node   // nil for what is not defined
	included map[string]*node      // profiles with what they include; nil if that failed
	spelling map[string]string     // of claims that no schema declares
	missing  map[Problem]reference // what each dangling reference names
	work     int

	// scratch is the memory of merged elements, and result that of the policy.
	scratch, result reservation
}

func newResolver(f *file, memory *budget) *resolver {
	r := &resolver{
		scratch:  reservation{budget: memory},
		result:   reservation{budget: memory},
		chain:    f.chain(),
		merged:   map[reference]*node{},
		included: map[string]*node{},
		spelling: map[string]string{},
		missing:  map[Problem]reference{},
	}
	r.hasSchema = slices.ContainsFunc(r.chain, func(f *file) bool {
		return f.root.child("BuildingBlocks").child("ClaimsSchema").child("ClaimType") != nil
	})
	return r
}

func (r *resolver) fail(at place, format string, args ...any) {
	if r.work <= maxWork {
		r.report(&r.errors, at.problem(format, args...))
	}
}

func (r *resolver) warn(at place, format string, args ...any) {
	r.report(&r.warnings, at.problem(format, args...))
}

func (r *resolver) report(list *problems, p Problem) {
	if !list.seen[p] && r.scratch.take(p.place(), p.cost()) {
		list.add(p)
	}
}

// spend accounts for handling n elements, and reports whether that is allowed.
func (r *resolver) spend(at place, n int) bool {
	if r.work+n > maxWork {
		r.fail(at, "the policy grows past the limit of %d elements as its parts are merged and included", maxWork)
	}
	r.work += n
	return r.work <= maxWork && r.result.exceeded == nil
}

// find returns a definition, merged across the files, or nil.
func (r *resolver) find(p part, id string) *node {
	ref := reference{p, fold(id)}
	merged, known := r.merged[ref]
	if known || id == "" {
		return merged
	}
	for _, f := range r.chain {
		for i, n := range f.defined[ref] {
			if i > 0 {
				r.warn(n.place, "the %s %q is defined again in the same file; the definitions are merged", p, n.id())
			}
			if gap, ok := f.gaps[n]; ok {
				r.fail(gap.place(), "%s", gap.Message)
			}
			merged = r.merge(merged, n)
		}
	}
	r.merged[ref] = merged
	return merged
}

// name returns an id as it was first defined. Overriding it in another letter
// case must not change it, as the session's proofs are filed under it.
func (r *resolver) name(p part, id string) (string, bool) {
	ref := reference{p, fold(id)}
	for _, f := range r.chain {
		if found := f.defined[ref]; len(found) > 0 && id != "" {
			return found[0].id(), true
		}
	}
	return id, false
}

// follow is like find, but reports an error if the definition is missing.
func (r *resolver) follow(p part, ref value) *node {
	n := r.find(p, ref.text)
	if n == nil {
		problem := ref.problem("%s", dangling(p, ref))
		r.fail(ref.place, "%s", problem.Message)
		if _, known := r.missing[problem]; !known && r.scratch.take(ref.place, problem.cost()) {
			r.missing[problem] = reference{p, fold(ref.text)}
		}
	}
	return n
}

func dangling(p part, ref value) string {
	switch {
	case ref.text == "":
		return ref.name + " is missing: it must name a " + string(p)
	case ref.unfilled() != "":
		return ref.unfilled()
	}
	return "the " + string(p) + " " + strconv.Quote(ref.text) + " is not defined"
}

// profile returns a technical profile with all that it includes, or nil.
func (r *resolver) profile(ref value) *node {
	var pending []*node
	var ids []string
	var result *node
	sound := true
	onPath := map[string]bool{}
	for {
		if known, ok := r.included[fold(ref.text)]; ok {
			result = known
			sound = known != nil
			break
		}
		ids = append(ids, ref.text)
		if onPath[fold(ref.text)] {
			r.fail(ref.place, "IncludeTechnicalProfile forms a cycle: %s", abridge(ids, " -> "))
			sound = false
			break
		}
		onPath[fold(ref.text)] = true
		n := r.follow(techProfile, ref)
		if n == nil {
			sound = false
			break
		}
		pending = append(pending, n)
		include := n.child("IncludeTechnicalProfile")
		if include == nil {
			break
		}
		ref = include.attr("ReferenceId")
	}
	for _, n := range slices.Backward(pending) {
		if sound {
			result = r.merge(result, n)
		}
		r.included[fold(n.id())] = result
	}
	return result
}

// filled reports whether v is free of placeholders, and fails if it is not.
func (r *resolver) filled(v value) bool {
	why := v.unfilled()
	if why != "" {
		r.fail(v.place, "%s", why)
	}
	return why == ""
}

// oneOf returns the choice that v spells, or "" if v is absent or wrong.
func (r *resolver) oneOf(v value, choices ...string) string {
	if i := slices.IndexFunc(choices, v.is); i >= 0 {
		return choices[i]
	}
	if v.text != "" && r.filled(v) {
		r.fail(v.place, "%s is %q, want one of %s", v.name, v.text, strings.Join(choices, ", "))
	}
	return ""
}

// mustBeOneOf is oneOf for a value that may not be absent.
func (r *resolver) mustBeOneOf(v value, choices ...string) string {
	if v.text == "" {
		r.fail(v.place, "%s is missing, want one of %s", v.name, strings.Join(choices, ", "))
	}
	return r.oneOf(v, choices...)
}

func parseBool(text string) (b, ok bool) {
	b = text == "1" || strings.EqualFold(text, "true")
	return b, b || text == "0" || strings.EqualFold(text, "false")
}

func (r *resolver) boolean(v value, absent bool) bool {
	if b, ok := parseBool(v.text); ok {
		return b
	}
	if v.text != "" && r.filled(v) {
		r.fail(v.place, "%s is %q, want true or false", v.name, v.text)
	}
	return absent
}

func (r *resolver) integer(v value, low, high, absent int) int {
	if v.text == "" || !r.filled(v) {
		return absent
	}
	n, err := strconv.Atoi(v.text)
	if err != nil || n < low || n > high {
		r.fail(v.place, "%s is %q, want a whole number from %d to %d", v.name, v.text, low, high)
		return absent
	}
	return n
}
