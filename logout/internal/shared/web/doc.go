// Package web has the checks that every sign-out request goes through, and the
// headers that every response gets.
package web
