package redisstore

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard/lanyard/internal/storerule"
	"github.com/lanyard/lanyard/session"
)

// Format 1. A record is a string under PREFIX r: KEY, a line of text followed by
// the data:
//
//	1 TOKEN VERSION RANK INDEX=TOKEN INDEX=TOKEN...\nDATA
//
// An index is a sorted set under PREFIX i: INDEX, scored by rank, with members
//
//	KEY TOKEN    for a write that is known to have happened
//	KEY TOKEN?   for a write that has been announced
//
// A token names one write. The first on the line is that of the latest write;
// each index has that of the write that entered the record there. Any change to
// this layout takes a new format number. The scripts of [oneNode] parse it too.
const (
	format      = "1 "
	pendingMark = "?"
	// stampSize bytes from the start of a value cover its first token.
	stampSize = 48
)

const (
	// writeLimit is the longest that a write in several steps may take.
	writeLimit = time.Minute
	// abandonAfter is the age at which a pending entry is assumed to come from a
	// writer that died. It leaves room for servers whose clocks differ. If they
	// differ by more, an acknowledged write is still safe: it has confirmed its entries.
	abandonAfter = 10 * writeLimit
)

// indexTTL returns the milliseconds for which rec's indexes must last. That is
// longer than rec does, because their time may start first.
func indexTTL(rec session.Record) int64 { return storerule.Millis(rec.TTL) + writeLimit.Milliseconds() }

// A token is the Unix time in seconds, a dot, and 65 random bits.
type token string

func newToken(now time.Time) token {
	return token(strconv.FormatInt(now.Unix(), 10) + "." + rand.Text()[:13])
}

func (t token) issued() time.Time {
	digits, _, _ := strings.Cut(string(t), ".")
	seconds, _ := strconv.ParseInt(digits, 10, 64) // A damaged token counts as old.
	return time.Unix(seconds, 0)
}

// A value is the parsed string of a record. The zero value is an absent record.
type value struct {
	stamp      []byte // The first bytes, which differ for every write of the key.
	version    int64
	rank       int64
	indexes    []byte // Left unparsed, since Get has no use for them.
	data       []byte
	unreadable bool
	unlisted   bool // An index of the live session lacks its entry.
}

// formatHeader returns the first line of a value, without its indexes.
func formatHeader(rec session.Record, write token) []byte {
	return fmt.Appendf(nil, "%s%s %d %d", format, write, rec.Version, rec.Rank)
}

func formatValue(rec session.Record, write token, entries []entry) []byte {
	raw := formatHeader(rec, write)
	for _, e := range entries {
		raw = fmt.Appendf(raw, " %s=%s", e.index, e.token)
	}
	raw = append(raw, '\n')
	return append(raw, rec.Data...)
}

func parseValue(raw []byte) value {
	stamp := raw[:min(len(raw), stampSize)]
	space := []byte(" ")
	line, data, complete := bytes.Cut(raw, []byte("\n"))
	line, known := bytes.CutPrefix(line, []byte(format))
	_, line, _ = bytes.Cut(line, space)
	versionText, line, _ := bytes.Cut(line, space)
	rankText, indexes, _ := bytes.Cut(line, space)
	version, versionErr := strconv.ParseInt(string(versionText), 10, 64)
	rank, rankErr := strconv.ParseInt(string(rankText), 10, 64)
	if !complete || !known || versionErr != nil || rankErr != nil || version < 1 {
		return value{stamp: stamp, version: 1, unreadable: true}
	}
	return value{stamp: stamp, version: version, rank: rank, indexes: indexes, data: data}
}

func (v value) record(key string) session.Record {
	rec := session.Record{Key: key, Version: v.version, Rank: v.rank, Data: v.data}
	if v.unlisted {
		rec.Version = -rec.Version // No wrapper of the host's can leave that out.
	}
	return rec
}

// entries returns the index entries that the record under key claims as its own.
func (v value) entries(key string) []entry {
	var entries []entry
	for field := range strings.FieldsSeq(string(v.indexes)) {
		index, write, _ := strings.Cut(field, "=")
		entries = append(entries, entry{index: index, key: key, token: token(write)})
	}
	return entries
}

func (v value) indexNames() (names []string) {
	for _, e := range v.entries("") {
		names = append(names, e.index)
	}
	return names
}

// tokenIn returns the token of the record's entry in index, if it has one.
func (v value) tokenIn(index string) (token, bool) {
	prefix := []byte(index + "=")
	for field := range bytes.FieldsSeq(v.indexes) {
		if write, ok := bytes.CutPrefix(field, prefix); ok {
			return token(write), true
		}
	}
	return "", false
}

// An entry is a member of an index.
type entry struct {
	index, key string
	token      token
	pending    bool
}

func parseEntry(index, member string) entry {
	member, pending := strings.CutSuffix(member, pendingMark)
	key, write, _ := strings.Cut(member, " ")
	return entry{index: index, key: key, token: token(write), pending: pending}
}

func (e entry) confirmedMember() string { return e.key + " " + string(e.token) }
func (e entry) pendingMember() string   { return e.confirmedMember() + pendingMark }

func (e entry) member() string {
	if e.pending {
		return e.pendingMember()
	}
	return e.confirmedMember()
}
