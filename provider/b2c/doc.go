// Package b2c reads Azure AD B2C custom policy files into sign-in flows.
//
// [Load] returns a [Policy] for each relying-party file. Its Config goes to
// [provider.NewFlow] as it is, and the ID of each step is that of a technical
// profile. Lanyard executes no profile: the host performs each step, and
// [Policy.Profile] tells it what the file asks for.
//
// Ids and claim names match in any letter case, and are returned as they were
// first spelt. Settings that do not affect sessions are ignored. One that does,
// but is not supported, gives an error or a warning with its file and line.
//
// docs/b2c-policies.md lists each setting, the limits on input, and where Lanyard
// differs from B2C.
package b2c
