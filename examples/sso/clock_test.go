package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestClockConvertsBothWays(t *testing.T) {
	var c clock
	before := time.Now().Add(-time.Hour)
	require.NoError(t, c.advance(time.Second))
	require.NoError(t, c.advance(48*time.Hour))
	after := time.Now()

	assert.Zero(t, c.shown(before).Sub(before))
	assert.Equal(t, c.ahead(), c.shown(after).Sub(after))
	for _, moment := range []time.Time{before, after} {
		assert.Zero(t, c.real(c.shown(moment)).Sub(moment))
	}
}
