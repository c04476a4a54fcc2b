// Package interop holds tests in which software that others wrote takes part:
// Chromium, Firefox, Apache with mod_auth_openidc, and the npm packages in
// package.json.
//
// Run "npm ci" in this folder first. A test whose program is missing is skipped,
// and says what to install.
package interop
