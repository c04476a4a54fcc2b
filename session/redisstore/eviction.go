package redisstore

import (
	"bytes"
	"context"

	"github.com/redis/go-redis/v9"

	"github.com/lanyard/lanyard/internal/keeper"
)

// Redis may evict an index and keep its sessions, and a sign-out or a revocation would then miss
// them. So each read of a live session checks that all of its indexes list it, which also keeps
// them in use. If one does not, the Manager is told, and nobody enters the session again.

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

// unlistedFunction defines isLive and isUnlisted for the scripts of [oneNode].
const unlistedFunction = listsFunction +
	`local function isLive(fields) return fields:find(' ` + keeper.UserIndexStart + `', 1, true) end
local function isUnlisted(key, raw)
	local rank, fields = raw:match('^1 [^ \n]* %d+ (%d+)([^\n]*)\n')
	if not rank or not isLive(fields) then return false end
	for index, token in fields:gmatch(' ([^ =]+)=([^ ]*)') do
		if not lists(indexes .. index, key .. ' ' .. token, rank) then return true end
	end
	return false
end
`

// listsScript takes an index; a member and its rank.
const listsScript = listsFunction + `return lists(KEYS[1], ARGV[1], ARGV[2]) and 1 or 0`

// findUnlisted returns the keys of the live sessions among values that an index does not list.
func (c cluster) findUnlisted(ctx context.Context, values map[string]value) (map[string]bool, error) {
	pipe := c.client.Pipeline()
	answers := map[*redis.Cmd]string{}
	for key, v := range values {
		if !keeper.IsLive(v.indexNames()) {
			continue
		}
		for _, e := range v.entries(key) {
			answers[pipe.Eval(ctx, listsScript, []string{c.indexPrefix + e.index}, e.confirmedMember(), v.rank)] = key
		}
	}
	if len(answers) == 0 {
		return nil, nil
	}
	c.ledger.touchNowAndThen(ctx, pipe)
	_, _ = pipe.Exec(ctx) // Only the answers matter.
	unlisted := map[string]bool{}
	for answer, key := range answers {
		listed, err := answer.Bool()
		if err != nil {
			return nil, err
		}
		if !listed {
			unlisted[key] = true
		}
	}
	return unlisted, nil
}

// getChecked reads a record, and whether it is unlisted. An entry is also missing if a write has
// just dropped it, so the record must be the same afterwards.
func (c cluster) getChecked(ctx context.Context, key string) (value, error) {
	var suspect value
	for {
		v, err := c.getValue(ctx, key)
		if err != nil {
			return value{}, err
		}
		if suspect.unlisted && bytes.Equal(v.stamp, suspect.stamp) {
			return suspect, nil
		}
		unlisted, err := c.findUnlisted(ctx, map[string]value{key: v})
		if err != nil || !unlisted[key] {
			return v, err
		}
		suspect = v
		suspect.unlisted = true
	}
}
