// Package binding tests device-bound sessions in Chromium, over HTTPS.
package binding
