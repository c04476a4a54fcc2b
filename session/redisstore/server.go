package redisstore

import (
	"context"
	"errors"

	"github.com/redis/go-redis/v9"

	"github.com/lanyard/lanyard/session"
)

// A server is Redis as both backends reach it.
//
// They send scripts with EVAL, not EVALSHA. A node that has forgotten a script
// would cost a round trip, and a pipeline could not recover from it.
type server struct {
	client       redis.UniversalClient
	recordPrefix string
	indexPrefix  string
	ledger       *ledger
	// replicas is Config.WaitForReplicas, and waitKey is written in order to wait for them.
	replicas int
	waitKey  string
}

func (s *server) getValue(ctx context.Context, key string) (value, error) {
	raw, err := s.client.Get(ctx, s.recordPrefix+key).Bytes()
	if errors.Is(err, redis.Nil) {
		return value{}, session.ErrNotFound
	}
	return parseValue(raw), err
}

// getLine adds the reading of a line to pipe, and sends that.
func (s *server) getLine(ctx context.Context, pipe redis.Pipeliner, key string) (session.Record, error) {
	// This write changes nothing, and a replica refuses it.
	isPrimary := pipe.ZRem(ctx, s.ledger.key, "")
	read := s.ledger.read(ctx, pipe, s.recordPrefix, key)
	_, _ = pipe.Exec(ctx) // Each command has its own error.
	if isReadOnly(isPrimary.Err()) {
		return session.Record{}, isPrimary.Err()
	}
	return read.result(ctx)
}

// send sends a write once, and waits for the replicas if told to.
func (s *server) send(ctx context.Context, wait bool, args ...any) *redis.Cmd {
	if wait {
		return s.sendAndWait(ctx, args...)
	}
	return s.sendOnce(ctx, args...)
}

// sendOnce sends a command that go-redis must not repeat when its reply is lost.
// A repeated conditional write would find its own effect, and report a conflict.
func (s *server) sendOnce(ctx context.Context, args ...any) *redis.Cmd {
	cmd := redis.NewCmd(ctx, args...)
	cmd.SetErr(s.client.Process(ctx, unrepeatable{cmd}))
	return cmd
}

type unrepeatable struct{ *redis.Cmd }

// NoRetry overrides the method of [redis.Cmder].
func (unrepeatable) NoRetry() bool { return true }
