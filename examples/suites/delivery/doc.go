// Package delivery holds no code, only tests of sign-out that need the real
// thing: server processes that are killed, databases, and a browser.
package delivery
