package record_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/internal/record"
	"github.com/lanyard/lanyard/session/event"
)

// These bytes follow docs/formats.md. Stores hold them, so they must never change.
const frozenFields = "\x02\x05theft" +
	"\x04\x03\x01\x80\x01" +
	"\x06\x08\x00\x00\x00\x00\x00\x00\x01\x00" +
	"\x08\x0e\x0d\x01i\x00\x01u\x01s\x01t\x00\x00\x00\x00" +
	"\x0a\x05\x01n\x0242" +
	"\x0c\x06\x01d\x02/p\x01" +
	"\x0e\x08\x00\x00\x00\x00\x00\x00\x00\x02" +
	"\x10\x02id"

func TestOptionalFieldsKeepTheirBytes(t *testing.T) {
	upstreams := []record.Upstream{{Issuer: "i", Subject: "u", SID: "s", IDToken: "t"}}
	place := record.Placement{Domain: "d", Path: "/p", Partitioned: true}
	expiry, order := time.Unix(0, 256).UTC(), time.Unix(0, 2).UTC()

	var written record.Session
	written.SetReplaces("id")
	written.SetEndReason(event.Theft)
	written.SetLongestIdle(1, 128)
	written.SetLastExpiry(record.LastExpiry{At: expiry})
	written.SetEarlierUpstreams(upstreams)
	written.SetValues(written.Values().With("n", "42"))
	written.SetPlacement(place)
	written.SetSignInOrder(order)
	assert.Equal(t, record.Fields(frozenFields), written.Fields)

	read := record.Session{Fields: frozenFields}
	ordinary, remembered := read.LongestIdle()
	readPlace, _ := read.Placement()
	assert.Equal(t, event.Theft, read.EndReason())
	assert.Equal(t, []time.Duration{1, 128}, []time.Duration{ordinary, remembered})
	assert.Equal(t, []time.Time{expiry, order}, []time.Time{read.LastExpiry().At, read.SignInOrder()})
	assert.Equal(t, upstreams, read.Upstreams())
	assert.Equal(t, "42", read.Values().Get("n"))
	assert.Equal(t, place, readPlace)
	assert.Equal(t, "id", read.Replaces())
}
