package modeltest

import (
	"maps"
	"slices"
	"time"

	"github.com/lanyard/lanyard/cookie"
)

func (m *machine) wait() {
	m.sleep(pick(m.t, "wait", 61*time.Second, 30*time.Second, 10*time.Second, 8*time.Minute, 14*time.Minute,
		50*time.Minute, 13*time.Hour, 25*time.Hour, 20*day))
}

func (m *machine) sleep(d time.Duration) {
	if d > 15*time.Minute {
		m.catchUp() // a worker would not idle for so long
	}
	m.t.Logf("%v pass", d)
	m.advance(d)
}

func (m *machine) copyCookies() {
	from, to := m.browsers[0], m.browsers[1]
	m.t.Logf("%s gets the cookies of %s", to.name, from.name)
	to.cookies, to.tabs = maps.Clone(from.cookies), slices.Clone(from.tabs)
	from.copied, to.copied = true, true
}

func (m *machine) closeBrowser() {
	b := m.drawBrowser()
	m.t.Logf("%s is closed", b.name)
	b.drop(func(c crumb) bool { return c.expires.IsZero() })
	b.late = nil
	b.offer = nil
}

func (m *machine) takeAppDown() {
	app := pick(m.t, "app", apps...)
	m.t.Logf("%s goes down", app)
	m.inbox.setDown(app)
}

// restart brings the server back with other keys or settings.
func (m *machine) restart() {
	switch pick(m.t, "change", "rotate", "reconfigure", "retire") {
	case "rotate":
		m.t.Logf("a new key seals")
		m.keys = slices.Insert(m.keys[:min(len(m.keys), 3)], 0, cookie.GenerateKey())
		m.rotations++
	case "retire":
		m.t.Logf("the old keys are retired")
		m.keys = m.keys[:1]
	default:
		m.reconfigure(&m.policies[0])
	}
	for _, b := range m.browsers {
		for _, c := range b.cookies {
			if m.retired(c.key) {
				b.reachable = nil
			}
		}
	}
	m.reboot()
}

func (m *machine) reconfigure(p *policy) {
	p.drawSettings(m.t, m.binds)
	m.t.Logf("now %v", p)
	m.reboot()
}

// reboot ends both processes, and all that they had in memory.
func (m *machine) reboot() {
	m.closeStreams()
	for _, s := range m.ssos {
		s.snapshot = nil
	}
	if m.cookieOnly() {
		m.line = line{}
	}
	m.start(m.t)
	m.seeLine()
}

func (m *machine) retired(key int) bool { return key <= m.rotations-len(m.keys) }
