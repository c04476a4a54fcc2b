package redisstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/lanyard/lanyard/internal/keeper"
	lines "github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session"
)

// A ledger is one sorted set with a copy of every line: a time before which a user's proofs
// are void. A line is seldom read, so Redis evicts it early, and it would then look as if it had
// never been drawn. The ledger is touched by every read, so Redis evicts it last.
//
// If it goes too, a process that knew it sees another in its place. It then marks the new one,
// whose time of birth from then on stands in for every line that is missing.
//
// All members have the score 0, and so lie in the order of their text:
//
//	! BIRTH               Unix nanoseconds
//	!lost                 the mark
//	KEY AT EXPIRY VALUE   a copy; AT and EXPIRY have 20 digits each, of nanoseconds and milliseconds
type ledger struct {
	client redis.UniversalClient
	key    string
	// birth is that member of the ledger that this process has last seen.
	birth atomic.Pointer[string]
	// touched is when this process last used it for its own sake, in Unix milliseconds.
	touched atomic.Int64
}

const (
	birthMark = "! "
	lostMark  = "!lost"
	// touchEvery keeps the ledger in use on a cluster, without making its node serve every read.
	touchEvery = 100 * time.Millisecond
	// ledgerTTL outlasts a line, unless that has a longer one of its own.
	ledgerTTL = 2 * keeper.LineMemory

	// openScript takes the ledger; a new birth, the one last seen or "", and a TTL. It returns the marks.
	openScript = `local birth = redis.call('zrange', KEYS[1], '[! ', '(!!', 'bylex')[1]
if not birth then
	birth = ARGV[1]
	redis.call('zadd', KEYS[1], 0, birth)
end
if ARGV[2] ~= '' and ARGV[2] ~= birth then redis.call('zadd', KEYS[1], 0, '!lost') end
if redis.call('pttl', KEYS[1]) < tonumber(ARGV[3]) then redis.call('pexpire', KEYS[1], ARGV[3]) end
local marks = redis.call('zrange', KEYS[1], '[!', '("', 'bylex')
`
	// copyScript also takes a key, its copy and the time. It keeps that key's latest line, and
	// checks four other copies for their expiry.
	copyScript = `redis.call('zadd', KEYS[1], 0, ARGV[5])
local copies = redis.call('zrange', KEYS[1], '[' .. ARGV[4] .. ' ', '(' .. ARGV[4] .. '!', 'bylex')
for i = 1, #copies - 1 do redis.call('zrem', KEYS[1], copies[i]) end
for _, other in ipairs(redis.call('zrandmember', KEYS[1], 4)) do
	local expiry = other:match('^[^! ]+ %d+ (%d+) ')
	if expiry and tonumber(expiry) < tonumber(ARGV[6]) then redis.call('zrem', KEYS[1], other) end
end
`
)

// open makes sure that there is a ledger, runs more of a script on it, and returns its marks.
func (l *ledger) open(ctx context.Context, ttl time.Duration, more string, args ...any) ([]string, error) {
	birth := birthMark + strconv.FormatInt(time.Now().UnixNano(), 10)
	args = append([]any{birth, l.lastSeen(), max(ttl, ledgerTTL).Milliseconds()}, args...)
	marks, err := l.client.Eval(ctx, openScript+more+"return marks", []string{l.key}, args...).StringSlice()
	if err != nil {
		return nil, err
	}
	l.birth.Store(&marks[0])
	return marks, nil
}

func (l *ledger) lastSeen() string {
	if birth := l.birth.Load(); birth != nil {
		return *birth
	}
	return ""
}

// keep adds the copy of a line that is about to be written.
func (l *ledger) keep(ctx context.Context, rec session.Record) error {
	line, _ := lines.DecodeLine(string(lines.Content(rec.Data))) // Without a time, it is the first to be replaced.
	now := time.Now()
	at := max(line.At.Unix(), 0)*1e9 + int64(line.At.Nanosecond())
	expires := now.Add(rec.TTL).UnixMilli()
	member := fmt.Sprintf("%s %020d %020d %s", rec.Key, at, expires, formatValue(rec, newToken(now), nil))
	_, err := l.open(ctx, rec.TTL, copyScript, rec.Key, member, now.UnixMilli())
	return err
}

func (l *ledger) touchNowAndThen(ctx context.Context, pipe redis.Pipeliner) {
	now := time.Now()
	if now.Sub(time.UnixMilli(l.touched.Load())).Abs() >= touchEvery {
		l.touched.Store(now.UnixMilli())
		pipe.ZRange(ctx, l.key, 0, 0)
	}
}

// A lineRead is the reading of one line, in a pipeline.
type lineRead struct {
	*ledger
	lineKey, redisKey string
	line              *redis.StringCmd
	copies, marks     *redis.StringSliceCmd
}

func (l *ledger) read(ctx context.Context, pipe redis.Pipeliner, recordPrefix, key string) lineRead {
	between := func(first, end string) *redis.StringSliceCmd {
		return pipe.ZRangeArgs(ctx, redis.ZRangeArgs{Key: l.key, Start: "[" + first, Stop: "(" + end, ByLex: true})
	}
	r := lineRead{ledger: l, lineKey: key, redisKey: recordPrefix + key, line: pipe.Get(ctx, recordPrefix+key)}
	r.copies = between(key+" ", key+"!")
	r.marks = between("!", `"`)
	return r
}

// result returns the line, from its own record or else from its copy.
func (r lineRead) result(ctx context.Context) (session.Record, error) {
	raw, err := r.line.Bytes()
	if err != nil && !errors.Is(err, redis.Nil) {
		return session.Record{}, err
	}
	marks, errMarks := r.currentMarks(ctx)
	switch {
	case err == nil:
		return parseValue(raw).record(r.lineKey), nil
	case errMarks != nil:
		return session.Record{}, errMarks
	}
	if copies := r.copies.Val(); len(copies) > 0 {
		return r.restore(ctx, copies[len(copies)-1])
	}
	if !slices.Contains(marks, lostMark) {
		return session.Record{}, session.ErrNotFound
	}
	birth, _ := strconv.ParseInt(strings.TrimPrefix(marks[0], birthMark), 10, 64)
	return session.Record{}, keeper.LinesLost{Age: max(time.Since(time.Unix(0, birth)), 0)}
}

// restore writes the record of a copy, so that it can be swapped.
func (r lineRead) restore(ctx context.Context, member string) (session.Record, error) {
	fields := strings.SplitN(member, " ", 4)
	if len(fields) < 4 {
		return session.Record{}, errors.New("the ledger's copy of a record is damaged")
	}
	expiry, _ := strconv.ParseInt(fields[2], 10, 64) // A damaged one has passed.
	ttl := max(time.Until(time.UnixMilli(expiry)), keeper.MinTTL)
	// If this fails or comes second, a swap of the line conflicts and reads it again.
	_ = r.client.SetArgs(ctx, r.redisKey, fields[3], redis.SetArgs{Mode: "nx", TTL: ttl})
	return parseValue([]byte(fields[3])).record(r.lineKey), nil
}

// currentMarks costs a round trip if the ledger is not the one that was last seen.
func (r lineRead) currentMarks(ctx context.Context) ([]string, error) {
	if err := errors.Join(r.copies.Err(), r.marks.Err()); err != nil {
		return nil, err
	}
	known := r.lastSeen()
	if marks := r.marks.Val(); len(marks) > 0 && marks[0] == known {
		return marks, nil
	}
	marks, err := r.open(ctx, 0, "")
	if _, refused := errors.AsType[redis.Error](err); refused && known == "" {
		return r.marks.Val(), nil // Nothing is known to be lost, and a server that takes no writes goes on serving.
	}
	return marks, err
}
