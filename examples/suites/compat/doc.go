// Package compat tests that what earlier releases wrote still opens, and that a
// server of the previous release can run beside today's code.
//
// # Recordings
//
// Each folder in testdata is named for a release's commit. It holds the cookies
// that the release set, what it reported about their sessions, and the contents
// of its stores. The folders never change.
//
//   - 4e32686, the first release, has cookie-only mode, SQLite, PostgreSQL and Redis.
//   - ae281a2, the second, has MySQL too, as MariaDB stores it. Beside the first
//     release's stories it has, in GCM cookies: every tagged field, changed claims,
//     device binding, a large outcome, the layouts of package authorize, sign-outs
//     in progress, and sessions that were taken over.
//
// To add a folder for a new release, run this in the examples module:
//
//	go test ./suites/compat -run TestRecord -release COMMIT
//
// That exports the commit with git archive, builds ./writer against it, runs the
// program on real servers and dumps them. Package host uses only the first
// release's API, and package second only the second's. Stories that need a later
// one go in files of their own.
//
// The tests do not depend on today's date. Lanyard gets a clock that stands at
// [host.RecordedAt]. A store expires records by its own clock, so loading a dump
// gives each record the time that it had left when it was dumped.
//
// # Two releases on one store
//
// TestBesideThePreviousRelease builds ./peer/serve against ae281a2, and runs it
// beside today's code on each of the four stores. Every call to either server
// brings the time and the browser's cookies, so the two share both. One server
// writes sessions of many kinds, and the other must read, extend and end them.
// Then they change places. Double clicks and consent for one app are written only by
// today's server. After a release, set previousRelease to its commit.
//
// The test needs that commit in the git history. In a shallow clone or an archive
// it is skipped, even with CI=true.
package compat
