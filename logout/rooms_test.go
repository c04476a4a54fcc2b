package logout_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/lanyard/lanyard/logout"
	"github.com/lanyard/lanyard/logout/internal/delivery"
	pages "github.com/lanyard/lanyard/logout/internal/shared/page"
	"github.com/lanyard/lanyard/logout/internal/shared/upstream"
)

// The public constants are written out, so that go doc shows them. The rooms have their own.
func TestPublicConstantsHaveTheValuesOfTheRooms(t *testing.T) {
	assert.EqualValues(t, logout.PageConfirm, pages.Confirm)
	assert.EqualValues(t, logout.PageProgress, pages.Progress)
	assert.EqualValues(t, logout.PageSignedOut, pages.SignedOut)
	assert.EqualValues(t, logout.PageBadRequest, pages.BadRequest)
	assert.EqualValues(t, logout.PageHintRequired, pages.HintRequired)
	assert.EqualValues(t, logout.PageBadHint, pages.BadHint)
	assert.EqualValues(t, logout.PageBadRedirect, pages.BadRedirect)
	assert.EqualValues(t, logout.PageStale, pages.Stale)
	assert.EqualValues(t, logout.PageFailed, pages.Failed)

	assert.EqualValues(t, logout.Delivered, delivery.Delivered)
	assert.EqualValues(t, logout.Framed, delivery.Framed)
	assert.EqualValues(t, logout.Retrying, delivery.Retrying)
	assert.EqualValues(t, logout.Rejected, delivery.Rejected)
	assert.EqualValues(t, logout.Abandoned, delivery.Abandoned)
	assert.EqualValues(t, logout.Unreachable, delivery.Unreachable)

	assert.EqualValues(t, logout.ViaRedirect, upstream.ViaRedirect)
	assert.EqualValues(t, logout.ViaFrame, upstream.ViaFrame)
	assert.EqualValues(t, logout.ViaNone, upstream.ViaNone)
}
