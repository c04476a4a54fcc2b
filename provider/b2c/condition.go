package b2c

import (
	"fmt"
	"slices"

	"github.com/lanyard/lanyard/session/claim"
)

// A condition lets a step run unless one of its rules applies.
type condition []skipRule

type skipRule struct {
	text    string
	applies func(claim.Set) bool
}

func (c condition) holds(claims claim.Set) bool {
	return !slices.ContainsFunc(c, func(rule skipRule) bool { return rule.applies(claims) })
}

// or returns the condition that holds when either does.
func (c condition) or(other condition) condition {
	if len(c) == 0 || len(other) == 0 {
		return nil
	}
	text := abridge(c.texts(), " or ")
	if second := abridge(other.texts(), " or "); second != text {
		text = "both " + text + ", and " + second
	}
	return condition{{text, func(claims claim.Set) bool { return !c.holds(claims) && !other.holds(claims) }}}
}

// when returns the condition as a step has it.
func (c condition) when() func(claim.Set) bool {
	if len(c) == 0 {
		return nil
	}
	return c.holds
}

func (c condition) texts() []string {
	var texts []string
	for _, rule := range c {
		texts = append(texts, rule.text)
	}
	return texts
}

func (c *compiler) preconditions(step *node) condition {
	var rules condition
	for _, n := range step.all("Preconditions", "Precondition") {
		sort := value{n.place, "the Type of a Precondition", n.attr("Type").text}
		test := c.mustBeOneOf(sort, "ClaimsExist", "ClaimEquals")
		if action := n.child("Action"); action != nil {
			c.mustBeOneOf(action.value(), "SkipThisOrchestrationStep")
		}
		polarity := n.attr("ExecuteActionsIf")
		if polarity.text == "" {
			c.fail(n.place, "ExecuteActionsIf is missing, want true or false")
		}
		want := c.boolean(polarity, true)
		values := n.all("Value")
		switch {
		case !c.spend(n.place, len(values)) || !c.result.take(n.place, ruleMemory(values)):
		case test == "ClaimsExist" && len(values) > 0:
			rules = append(rules, c.claimsExist(values, want))
		case test == "ClaimEquals" && len(values) == 2:
			rules = append(rules, c.claimEquals(values[0].value(), values[1].value(), want))
		case test == "ClaimsExist":
			c.fail(n.place, "a ClaimsExist precondition has no <Value>, want the claim's name")
		case test == "ClaimEquals":
			c.fail(n.place, "a ClaimEquals precondition has %d <Value> elements, "+
				"want the claim's name and then its value", len(values))
		}
	}
	return rules
}

// ruleMemory is what a rule takes: a function, the values, and its description.
func ruleMemory(values []*node) int {
	bytes := nodeCost
	for _, v := range values {
		bytes += stringCost + 2*len(v.text)
	}
	return bytes
}

func (c *compiler) claimsExist(values []*node, want bool) skipRule {
	names := make([]string, len(values))
	for i, v := range values {
		names[i] = c.neededClaim(v.value()).Name
	}
	if len(names) > 1 {
		c.warn(values[1].place, "B2C documents one claim for a ClaimsExist precondition; "+
			"these %d are taken to exist when all do", len(names))
	}
	text := abridge(names, " or ") + " is missing"
	if want {
		text = existsText(names...)
	}
	return skipRule{text, func(claims claim.Set) bool {
		missing := slices.ContainsFunc(names, func(name string) bool { return lookUp(claims, name).IsEmpty() })
		return missing != want
	}}
}

func existsText(names ...string) string { return abridge(names, " and ") + " exists" }

// claimEquals follows B2C in that a missing claim never skips the step,
// whichever answer is wanted.
func (c *compiler) claimEquals(ref, other value, want bool) skipRule {
	tested := c.neededClaim(ref)
	c.filled(other)
	if tested.Type == "boolean" && other.text != "True" && other.text != "False" {
		if _, ok := parseBool(other.text); ok {
			c.warn(other.place, "the boolean %s is compared with %q: "+
				"B2C matches only True or False, Lanyard any spelling", tested.Name, other.text)
		}
	}
	text := fmt.Sprintf("%s is %q", tested.Name, other.text)
	if !want {
		text = fmt.Sprintf("%s is other than %q", tested.Name, other.text)
	}
	// The rule outlives the parsed files, so it holds only these strings.
	name := tested.Name
	dataType := tested.Type
	literal := other.text
	return skipRule{text, func(claims claim.Set) bool {
		v := lookUp(claims, name)
		return !v.IsEmpty() && equals(v, dataType, literal) == want
	}}
}

// equals compares text exactly, and other types by their values.
func equals(v claim.Value, dataType, literal string) bool {
	if _, ok := v.AsBool(); ok {
		dataType = "boolean"
	}
	got, _ := parseClaim(dataType, v.String())
	want, _ := parseClaim(dataType, literal)
	return got == want
}

// enabled reads EnabledForUserJourneys.
func (c *compiler) enabled(profile *node) condition {
	const (
		ifExists = "OnClaimsExistence"
		ifHolds  = "OnItemExistenceInStringCollectionClaim"
		ifLacks  = "OnItemAbsenceInStringCollectionClaim"
	)
	setting := profile.child("EnabledForUserJourneys").value()
	mode := c.oneOf(setting, "Always", "Never", "true", "false", ifExists, ifHolds, ifLacks)
	switch mode {
	case "", "Always", "true":
		return nil
	case "Never", "false":
		return condition{{"the profile is never enabled", func(claim.Set) bool { return true }}}
	}
	ref, item := profile.item("ClaimTypeOnWhichToEnable"), profile.item("ClaimValueOnWhichToEnable")
	if ref.text == "" || item.text == "" && mode != ifExists {
		c.fail(setting.place, "%s needs the metadata %s and, for a collection, %s", mode, ref.name, item.name)
		return nil
	}
	name := c.neededClaim(ref).Name
	c.tested[fold(name)] = true
	if !c.result.take(setting.place, nodeCost+textCost(name, item.text)) {
		return nil
	}
	if mode == ifExists {
		return condition{{name + " is missing", func(claims claim.Set) bool { return lookUp(claims, name).IsEmpty() }}}
	}
	c.filled(item)
	text := fmt.Sprintf("%s holds %q", name, item.text)
	if mode == ifHolds {
		text = fmt.Sprintf("%s lacks %q", name, item.text)
	}
	return condition{{text, func(claims claim.Set) bool {
		v := lookUp(claims, name)
		list, isList := v.AsStrings()
		if !isList {
			list = []string{v.String()}
		}
		return slices.ContainsFunc(list, item.is) == (mode == ifLacks)
	}}}
}
