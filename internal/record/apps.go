package record

import (
	"slices"

	"github.com/lanyard/lanyard/internal/wire"
)

// saml is the value of session.SAML.
const saml = 1

// An App is a session.App.
type App struct {
	ID       string
	Protocol int
	SID      string
	NameID   NameID
}

// A NameID converts to a session.NameID.
type NameID struct {
	Value, Format, NameQualifier, SPNameQualifier string
}

// Apps is an encoded list, which few requests need. The zero value is empty.
type Apps string

// All returns the apps.
func (l Apps) All() []App {
	r := wire.NewReader(string(l))
	apps := make([]App, r.Count())
	for i := range apps {
		apps[i] = readApp(&r)
	}
	return apps
}

// With returns l with app, which keeps its sid if it has one and gets one if not.
func (l Apps) With(app App) Apps {
	if app.ID == "" {
		return l
	}
	apps := l.All()
	i := slices.IndexFunc(apps, func(a App) bool { return a.ID == app.ID && a.Protocol == app.Protocol })
	if i >= 0 {
		app.SID = apps[i].SID
		apps[i] = app
	} else {
		app.SID = NewID()
		apps = append(apps, app)
	}
	return ListApps(apps)
}

// Len returns the number of apps.
func (l Apps) Len() int {
	r := wire.NewReader(string(l))
	return r.Count()
}

// ListApps encodes apps.
func ListApps(apps []App) Apps {
	var w wire.Writer
	w.Int(len(apps))
	for _, app := range apps {
		app.write(&w)
	}
	return Apps(w)
}

func readApps(r *wire.Reader) Apps {
	start := *r
	for range r.Count() {
		readApp(r)
	}
	return Apps(r.Since(start))
}

func (a App) write(w *wire.Writer) {
	w.String(a.ID)
	w.Int(a.Protocol)
	w.String(a.SID)
	if a.Protocol == saml {
		a.NameID.write(w)
	}
}

func readApp(r *wire.Reader) App {
	a := App{ID: r.String(), Protocol: r.UpTo(saml), SID: r.String()}
	if a.Protocol == saml {
		a.NameID = readNameID(r)
	}
	return a
}

func (n NameID) write(w *wire.Writer) {
	w.String(n.Value)
	w.String(n.Format)
	w.String(n.NameQualifier)
	w.String(n.SPNameQualifier)
}

func readNameID(r *wire.Reader) NameID {
	return NameID{Value: r.String(), Format: r.String(), NameQualifier: r.String(), SPNameQualifier: r.String()}
}
