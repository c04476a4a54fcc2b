package journey

import (
	"context"
	"net/http"
	"slices"
)

// An iframe's answer may come without cookies, so it is passed on in two ways: by
// a marker in the store, which needs no script, and by a receipt that the page adds
// to its link, which needs no store. A user who forges a receipt only changes
// what their own app is told.
const answerMarker = "logout-answer"

// RecordAnswer notes that the iframe with this id has come back with a confirmation.
func (j *Journey) RecordAnswer(ctx context.Context, id string) {
	_, err := j.Core.Once(ctx, answerMarker, id, stepsLifetime)
	j.Core.Failure(ctx, err)
}

func (j *Journey) hasAnswered(r *http.Request, id string) bool {
	if slices.Contains(r.Form["answered"], id) {
		return true
	}
	seen, err := j.Core.Seen(r.Context(), answerMarker, id)
	return err == nil && seen
}
