package b2c

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/lanyard/lanyard/internal/textfile"
)

// A file is a policy file.
type file struct {
	name       string
	id, tenant string
	// While the file is unloaded, tree has only what links it to other files.
	tree
	defined map[reference][]*node // nil while the file is unloaded

	base *file
	// broken is why nothing can be built on this file.
	broken *Problem
	// faults are those of its definitions, once checked is set.
	faults  []fault
	checked bool
}

func (f *file) folder() string { return path.Dir(f.name) }

// readFiles returns the policy files at the given paths, sorted by name.
func (l *loader) readFiles(opts Options) []*file {
	named := l.findFiles(opts)
	names := slices.Sorted(maps.Keys(named))
	if !l.checkTotalSize(names) {
		return nil
	}
	var files []*file
	for _, name := range names {
		t, ok := l.readTree(name)
		if l.budget.exceeded != nil {
			return nil
		}
		if !ok {
			continue
		}
		f := l.asPolicyFile(name, t, named[name])
		if f == nil {
			t.memory.release()
			continue
		}
		files = append(files, f)
		if f.broken != nil || l.budget.used > maxCached {
			f.unload()
		}
	}
	return files
}

// checkTotalSize refuses too much input before any of it is parsed. Only if the
// XML files are too large together does it look which of them are policies.
func (l *loader) checkTotalSize(names []string) bool {
	sizes := map[string]int64{}
	var total int64
	for _, name := range names {
		if info, err := fs.Stat(l.fsys, name); err == nil {
			sizes[name] = min(info.Size(), maxFileBytes)
			total += sizes[name]
		}
	}
	if total <= maxTotalBytes {
		return true
	}
	total = 0
	for _, name := range names {
		// A file that cannot be read is reported when its turn comes.
		data, _ := readFile(l.fsys, name)
		if text, _ := textfile.Decode(data); bytes.Contains(text.Data, []byte(rootName)) {
			total += sizes[name]
		}
		if total > maxTotalBytes {
			at := place{file: name}
			l.errors.add(at.problem("the policy files together are larger than the limit of %d MiB", maxTotalBytes>>20))
			return false
		}
	}
	return true
}

func (l *loader) readTree(name string) (t tree, ok bool) {
	data, err := readFile(l.fsys, name)
	if err != nil {
		l.cannotRead(name, err)
		return tree{}, false
	}
	if len(data) <= maxFileBytes {
		return l.parse(name, data), true
	}
	// Its beginning tells whether it is a policy, and which.
	t = l.parse(name, data[:1<<20])
	t.fault = new(place{file: name}.problem("the file is larger than the limit of %d MiB", maxFileBytes>>20))
	return t, true
}

// asPolicyFile returns the policy file that t is, if it is one. A faulty file is
// returned too, so that no namesake in another folder takes its place as a base.
func (l *loader) asPolicyFile(name string, t tree, named bool) *file {
	switch {
	case t.root == nil && (t.policy || named):
		l.errors.add(*t.fault)
	case t.root == nil:
		t.fault.Message = "ignored: " + t.fault.Message
		l.warnings.add(*t.fault)
	case t.policy:
		f := &file{name: name, id: t.root.attr("PolicyId").text, tenant: t.root.attr("TenantId").text, tree: t}
		l.warnings.add(t.warnings...)
		l.budget.take(t.root.place, profileCost+2*textCost(f.id, f.tenant, f.baseID().text, f.baseTenant().text))
		switch {
		case t.fault != nil:
			l.reject(f, *t.fault)
		case f.id == "":
			l.reject(f, t.root.problem("<%s> has no PolicyId", rootName))
		default:
			f.defined = index(t.root)
		}
		return f
	case named:
		l.warnings.add(t.root.problem("ignored: the root element is <%s>, not <%s>", t.root.name, rootName))
	}
	return nil
}

// unload frees all of f but the elements that link it to other files.
func (f *file) unload() {
	bare := func(n *node, keep ...string) *node {
		kept := &node{place: n.place, name: n.name}
		for _, name := range keep {
			if child := n.child(name); child != nil {
				kept.children = append(kept.children, &node{place: child.place, name: child.name, text: child.text})
			}
		}
		return kept
	}
	root := bare(f.root)
	if n := f.root.child("BasePolicy"); n != nil {
		root.children = append(root.children, bare(n, "PolicyId", "TenantId"))
	}
	if n := f.root.child("RelyingParty"); n != nil {
		root.children = append(root.children, bare(n))
	}
	f.memory.release()
	f.tree = tree{root: root, memory: f.memory}
	f.defined = nil
	f.faults = nil
}

// reload parses f again if it was unloaded, and reports whether it can be used.
func (l *loader) reload(f *file) bool {
	if f.defined != nil {
		return true
	}
	t, ok := l.readTree(f.name)
	if !ok {
		return false
	}
	if t.fault != nil || !t.policy {
		l.errors.add(place{file: f.name}.problem("the file changed while it was being read"))
		t.memory.release()
		return false
	}
	f.tree = t
	f.defined = index(t.root)
	return true
}

// findFiles returns the files to read, and whether each was asked for by name.
func (l *loader) findFiles(opts Options) map[string]bool {
	paths := opts.Paths
	if len(paths) == 0 {
		paths = []string{"."}
	}
	named := map[string]bool{}
	for _, top := range paths {
		top = path.Clean(top)
		err := fs.WalkDir(l.fsys, top, func(name string, entry fs.DirEntry, err error) error {
			switch {
			case err != nil:
				l.cannotRead(name, err)
			case name == top:
				if !entry.IsDir() {
					named[name] = true
				}
			case strings.HasPrefix(entry.Name(), "."):
				// Version control, editors and macOS keep copies under such names.
				if entry.IsDir() {
					return fs.SkipDir
				}
			case entry.IsDir() && opts.Environment != nil && strings.HasSuffix("/"+name, "/"+opts.Environment.output):
				// It holds the copies that the build tool made, for every environment.
				return fs.SkipDir
			case !entry.IsDir() && strings.EqualFold(path.Ext(name), ".xml") && !named[name]:
				named[name] = false
			}
			if len(named) > maxFiles {
				return fmt.Errorf("there are more XML files than the limit of %d", maxFiles)
			}
			return nil
		})
		if err != nil {
			l.errors.add(Problem{File: top, Message: err.Error()})
			return nil
		}
	}
	return named
}

// readFile reads at most one byte more than the limit.
func readFile(fsys fs.FS, name string) ([]byte, error) {
	var data bytes.Buffer
	if info, err := fs.Stat(fsys, name); err == nil {
		// Opening a pipe would wait for ever.
		if !info.Mode().IsRegular() {
			return nil, errors.New("not a regular file")
		}
		data.Grow(int(max(0, min(info.Size(), maxFileBytes))) + 1 + bytes.MinRead)
	}
	f, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	_, err = data.ReadFrom(io.LimitReader(f, maxFileBytes+1))
	return data.Bytes(), errors.Join(err, f.Close())
}

func (l *loader) cannotRead(name string, err error) {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		err = inner.Err
	}
	l.errors.add(place{file: name}.problem("cannot read: %v", err))
}
