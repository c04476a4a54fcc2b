package record

// tagPendingReset is odd, so a release that cannot enforce it refuses the session.
const tagPendingReset Tag = 7

// PendingReset names the password reset that has stored its password and is yet to complete, or is "".
func (s *Session) PendingReset() string { return s.Fields.Get(tagPendingReset) }

// SetPendingReset sets what PendingReset returns.
func (s *Session) SetPendingReset(name string) { s.Fields.Set(tagPendingReset, name) }

// LastReset names the password reset that has last completed in the session, or is "".
func (s *Session) LastReset() string { return s.Fields.Get(tagLastReset) }

// CompleteReset makes a reset the last one, and leaves none pending.
func (s *Session) CompleteReset(name string) {
	s.Fields.Set(tagPendingReset, "")
	s.Fields.Set(tagLastReset, name)
}
