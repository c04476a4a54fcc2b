package sqlstore

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestQuotaFillsEachSecond(t *testing.T) {
	q := quota{perSecond: 2}
	start := time.Now()
	assert.True(t, q.take(start))
	assert.True(t, q.take(start))
	assert.False(t, q.take(start.Add(999*time.Millisecond)))
	assert.True(t, q.take(start.Add(time.Second)))
}
