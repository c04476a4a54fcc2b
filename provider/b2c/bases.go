package b2c

import (
	"slices"
	"strings"
)

// reject reports a fault that makes f useless, as a policy and as a base.
func (l *loader) reject(f *file, why Problem) {
	l.errors.add(why)
	if f.broken == nil {
		f.broken = &why
	}
}

func (f *file) baseID() value { return f.root.child("BasePolicy").child("PolicyId").value() }

func (f *file) baseTenant() value { return f.root.child("BasePolicy").child("TenantId").value() }

// link gives each file its base. Afterwards a file is either broken or the
// start of a chain without faults.
func (l *loader) link(files []*file) {
	type identity struct{ folder, tenant, id string }
	first := map[identity]*file{}
	byID := map[string][]*file{}
	for _, f := range files {
		key := identity{f.folder(), fold(f.tenant), fold(f.id)}
		if twin := first[key]; twin != nil && f.id != "" {
			l.reject(f, f.root.problem("duplicate policy id %q: %v has it too", f.id, twin.root.place))
			if twin.broken == nil {
				twin.broken = f.broken
			}
			continue
		}
		first[key] = f
		byID[key.id] = append(byID[key.id], f)
	}
	for _, f := range files {
		if f.broken == nil && f.root.child("BasePolicy") != nil {
			l.findBase(f, byID[fold(f.baseID().text)])
		}
	}
	for _, f := range files {
		if f.broken == nil {
			l.checkChain(f)
		}
	}
	l.passOnFaults(files)
}

func (l *loader) findBase(f *file, candidates []*file) {
	id := f.baseID()
	if id.text == "" {
		l.reject(f, f.root.child("BasePolicy").problem("<BasePolicy> has no PolicyId"))
		return
	}
	// The tenant only tells namesakes apart: people rename it file by file.
	nearest := nearestTo(f, candidates)
	inTenant := slices.DeleteFunc(slices.Clone(nearest), func(c *file) bool { return !f.baseTenant().is(c.tenant) })
	if len(inTenant) > 0 {
		nearest = inTenant
	}
	switch {
	case len(nearest) == 0 && id.unfilled() != "":
		l.reject(f, id.problem("%s", id.unfilled()))
	case len(nearest) == 0:
		l.reject(f, id.problem("the base policy %q is missing; give the file or folder that holds it too", id.text))
	case len(nearest) > 1:
		l.reject(f, id.problem("the base policy %q is ambiguous: %s are equally near; give only one of them",
			id.text, fileNames(nearest)))
	default:
		f.base = nearest[0]
		if _, down := distance(f.folder(), f.base.folder()); down > 0 && len(candidates) > 1 {
			l.warnings.add(id.problem("several files have the id %q; the nearest, %s, is taken as the base",
				id.text, f.base.name))
		}
	}
}

// nearestTo returns the candidates that are the fewest folders up from f and,
// among those, the fewest down again.
func nearestTo(f *file, candidates []*file) []*file {
	var nearest []*file
	var best [2]int
	for _, c := range candidates {
		if c == f && len(candidates) > 1 {
			continue
		}
		up, down := distance(f.folder(), c.folder())
		switch order := slices.Compare([]int{up, down}, best[:]); {
		case nearest == nil || order < 0:
			nearest = []*file{c}
			best = [2]int{up, down}
		case order == 0:
			nearest = append(nearest, c)
		}
	}
	return nearest
}

func distance(from, to string) (up, down int) {
	split := func(folder string) []string {
		if folder == "." {
			return nil
		}
		return strings.Split(folder, "/")
	}
	a, b := split(from), split(to)
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	return len(a), len(b)
}

func fileNames(files []*file) string {
	names := make([]string, len(files))
	for i, f := range files {
		names[i] = f.name
	}
	return abridge(names, ", ")
}

// abridge joins names, and leaves out the middle of a long list.
func abridge(names []string, separator string) string {
	const ends = 6
	if len(names) > 2*ends {
		names = slices.Concat(names[:ends], []string{"..."}, names[len(names)-ends:])
	}
	return strings.Join(names, separator)
}

// checkChain rejects f if it is its own ancestor or has too many.
func (l *loader) checkChain(f *file) {
	ids := []string{f.id}
	for b := f.base; b != nil && b.broken == nil; b = b.base {
		ids = append(ids, b.id)
		if b == f {
			l.reject(f, f.baseID().problem("the base policies form a cycle: %s", abridge(ids, " -> ")))
			return
		}
		if len(ids) > maxChain {
			if !b.inCycle() {
				l.reject(f, f.baseID().problem("the chain of base policies is longer than the limit of %d", maxChain))
			}
			return
		}
	}
}

func (f *file) inCycle() bool {
	b := f.base
	for i := 0; i < maxChain-1 && b != nil && b != f; i++ {
		b = b.base
	}
	return b == f
}

// passOnFaults marks the files that build on a broken one as broken too, and
// reports the relying parties among them.
func (l *loader) passOnFaults(files []*file) {
	for _, f := range files {
		if f.broken != nil {
			continue
		}
		b := f.base
		for b != nil && b.broken == nil {
			b = b.base
		}
		if b == nil {
			continue
		}
		f.broken = b.broken
		if f.root.child("RelyingParty") != nil {
			lost := f.baseID().problem("not loaded, because of an error in a base policy (%s)", b.broken.where())
			lost.Policy = f.id
			l.errors.add(lost)
		}
	}
}

// chain returns f and its bases, the last base first.
func (f *file) chain() []*file {
	var chain []*file
	for link := f; link != nil; link = link.base {
		chain = append(chain, link)
	}
	slices.Reverse(chain)
	return chain
}
