package b2c

import (
	"cmp"
	"slices"
	"strconv"
)

// merge returns base as overridden by over: by a later file, or by a profile
// that includes base. Single values are replaced and lists are joined.
func (r *resolver) merge(base, over *node) *node {
	if base == nil || over == nil {
		return cmp.Or(over, base)
	}
	if isAtomic(over) || changesType(base, over) {
		return over
	}
	children := len(base.children) + len(over.children)
	if !r.spend(over.place, children+len(base.attrs)) {
		return over
	}
	r.scratch.take(over.place, nodeCost+pointerCost*children+valueCost*(len(base.attrs)+len(over.attrs)))
	merged := &node{place: over.place, name: over.name, text: over.text, attrs: slices.Clone(over.attrs), latest: over}
	for _, a := range base.attrs {
		if !over.has(a.name) {
			merged.attrs = append(merged.attrs, a)
		}
	}
	switch r.oneOf(over.attr("MergeBehavior"), "Append", "Prepend", "ReplaceAll") {
	case "ReplaceAll":
		merged.children = over.children
	case "Prepend":
		kept, added := r.mergeChildren(base, over)
		merged.children = append(added, kept...)
	default:
		kept, added := r.mergeChildren(base, over)
		merged.children = append(kept, added...)
	}
	return merged
}

// mergeChildren returns base's children, each merged with its counterpart in
// over, and over's other children.
func (r *resolver) mergeChildren(base, over *node) (kept, added []*node) {
	kept = slices.Clone(base.children)
	position := make(map[identity]int, len(kept))
	for i, c := range kept {
		position[identify(c)] = i
	}
	for _, c := range over.children {
		key := identify(c)
		if i, ok := position[key]; ok {
			kept[i] = r.merge(kept[i], c)
			// A second counterpart stays a duplicate, to be reported as one.
			delete(position, key)
		} else {
			added = append(added, c)
		}
	}
	return kept, added
}

// isAtomic reports whether an element replaces its counterpart whole.
func isAtomic(n *node) bool {
	return n.is("Protocol") || n.is("Precondition") || n.is("OutputClaim") || n.is("ValidationTechnicalProfile")
}

// changesType reports whether an orchestration step gives way to another sort
// of step, as SendClaims does when a later file adds steps before it.
func changesType(base, over *node) bool {
	sort := over.attr("Type")
	return over.is("OrchestrationStep") && sort.text != "" && !sort.is(base.attr("Type").text) &&
		(!isSelection(base) || !isSelection(over))
}

// An identity tells which child of one element is the counterpart of a child
// of another.
type identity struct{ name, key, qualifier string }

func identify(n *node) identity {
	id := identity{name: fold(n.name)}
	var key, qualifier string
	switch id.name {
	case "item":
		key = n.attr("Key").text
	case "orchestrationstep":
		key = n.attr("Order").text
		if order, err := strconv.Atoi(key); err == nil {
			key = strconv.Itoa(order)
		}
	case "claimsexchange", "action", "endpoint", "key":
		key = n.id()
	case "claimsproviderselection":
		key = n.attr("TargetClaimsExchangeId").text
		qualifier = n.attr("ValidationClaimsExchangeId").text
	case "inputclaim", "outputclaim", "persistedclaim", "displayclaim":
		key = n.attr("ClaimTypeReferenceId").text
		qualifier = n.attr("PartnerClaimType").text + n.attr("DisplayControlReferenceId").text
	case "validationtechnicalprofile", "inputclaimstransformation", "outputclaimstransformation":
		key = n.attr("ReferenceId").text
	case "validationclaimsexchangetechnicalprofile":
		key = n.attr("TechnicalProfileReferenceId").text
	case "precondition":
		key = n.attr("Type").text
		for i, v := range n.all("Value") {
			if i == 0 {
				key += " " + v.text
			} else {
				// What a claim is compared with keeps its letter case.
				id.qualifier += strconv.Quote(v.text)
			}
		}
	case "protocol":
		// Only the protocols of a claim type come as a list.
		if n.attr("PartnerClaimType").text != "" {
			key = n.attr("Name").text
		}
	}
	id.key = fold(key)
	id.qualifier += fold(qualifier)
	return id
}
