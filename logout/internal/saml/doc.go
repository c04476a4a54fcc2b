// Package saml is the part of SAML single logout that is no XML.
//
// Package samlslo reads, verifies and writes the messages. It hands each request and
// each answer to the [Engine], which decides what sessions end, and lets package
// journey take the browser from there. The [Slot] leads the other way, so that the
// other rooms can have messages made for SAML apps and upstreams.
package saml
