package redisstore

import (
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"

	"github.com/lanyard/lanyard/internal/keeper"
)

// Redis may evict an index and keep its sessions, and a revocation would then miss them. So a
// session exists only while its revocation indexes list it. Whoever finds one that they do not
// list deletes it, and nobody enters it again.

var errEvicted = fmt.Errorf("redisstore: %w; give Redis more memory, or set maxmemory-policy to noeviction", keeper.ErrEvicted)

// listsFunction defines lists, which reports whether a sorted set has a member in either form.
// It does without ZSCORE, which hosts' ACLs need not allow. A search by name is quick, but can
// miss the member if the scores differ.
const listsFunction = `local function lists(set, member, rank)
	if redis.call('zrange', set, '[' .. member, '[' .. member .. '?', 'bylex')[1] then return true end
	for _, other in ipairs(redis.call('zrange', set, rank, rank, 'byscore')) do
		if other == member or other == member .. '?' then return true end
	end
end
`

// unlistedFunction defines dropIfUnlisted for the scripts of [oneNode].
const unlistedFunction = listsFunction + `local function dropIfUnlisted(key, raw)
	local rank, fields = raw:match('^1 [^ \n]* %d+ (%d+)([^\n]*)\n')
	for index, token in (fields or ''):gmatch(' ([` + keeper.RevocationKinds + `]:[^ =]*)=([^ ]*)') do
		if not lists(indexes .. index, key .. ' ' .. token, rank) then return redis.call('getdel', records .. key) end
	end
end
`

const (
	// listsScript takes an index; a member and its rank.
	listsScript = listsFunction + `return lists(KEYS[1], ARGV[1], ARGV[2]) and 1 or 0`
	// dropScript takes a record; the last offset of a stamp, and the stamp that the record must have.
	dropScript = `if redis.call('getrange', KEYS[1], 0, ARGV[1]) ~= ARGV[2] then return 0 end
redis.call('getdel', KEYS[1])
return 1`
)

// errChanged means that a record was written while its indexes were being checked.
var errChanged = errors.New("the record has changed")

// checkListed returns an error for each value that a revocation index does not list: errEvicted
// once it has deleted the record, or errChanged.
func (c cluster) checkListed(ctx context.Context, values map[string]value) (map[string]error, error) {
	pipe := c.client.Pipeline()
	answers := map[*redis.Cmd]string{}
	for key, v := range values {
		for _, e := range v.entries(key) {
			if keeper.IsRevocationIndex(e.index) {
				answers[pipe.Eval(ctx, listsScript, []string{c.indexPrefix + e.index}, e.confirmedMember(), v.rank)] = key
			}
		}
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	unlisted := map[string]error{}
	for answer, key := range answers {
		if listed, _ := answer.Bool(); listed || unlisted[key] != nil {
			continue
		}
		dropped, err := c.client.Eval(ctx, dropScript, []string{c.recordPrefix + key}, stampSize-1, values[key].stamp).Bool()
		switch {
		case err != nil:
			return nil, err
		case dropped:
			unlisted[key] = errEvicted
		default:
			unlisted[key] = errChanged
		}
	}
	return unlisted, nil
}

// getListed reads a record that may be in revocation indexes.
func (c cluster) getListed(ctx context.Context, key string) (value, error) {
	for {
		v, err := c.getValue(ctx, key)
		if err != nil {
			return value{}, err
		}
		unlisted, err := c.checkListed(ctx, map[string]value{key: v})
		if err != nil {
			return value{}, err
		}
		if !errors.Is(unlisted[key], errChanged) {
			return v, unlisted[key]
		}
	}
}
