package main

import (
	_ "embed"
	"html/template"
	"net/http"
	"slices"

	"github.com/lanyard/lanyard/provider/b2c"
	"github.com/lanyard/lanyard/provider/b2c/b2cserver"
)

//go:embed pages.html
var pagesHTML string

var pages = template.Must(template.New("").Funcs(template.FuncMap{"details": detailsOf}).Parse(pagesHTML))

// show returns the function that writes one of the templates in pages.html.
func show(name string) func(http.ResponseWriter, *http.Request, b2cserver.Page) error {
	return func(w http.ResponseWriter, _ *http.Request, p b2cserver.Page) error {
		return pages.ExecuteTemplate(w, name, p)
	}
}

// showChoice puts the password form on the page of a choice, as B2C does.
func showChoice(w http.ResponseWriter, _ *http.Request, p b2cserver.Page) error {
	for _, option := range p.Options {
		if option.Profile.Kind == b2c.SignIn {
			p.Profile = option.Profile
			p.Action = option.Action
			return pages.ExecuteTemplate(w, "password", p)
		}
	}
	return pages.ExecuteTemplate(w, "choice", p)
}

func showOtherPage(w http.ResponseWriter, _ *http.Request, p b2cserver.Page) error {
	if findsAccount(p) {
		return pages.ExecuteTemplate(w, "find-account", p)
	}
	return pages.ExecuteTemplate(w, "profile", p)
}

// detailsOf returns those of a profile's output claims that users may set for themselves.
func detailsOf(profile *b2c.Profile) []b2c.Claim {
	var details []b2c.Claim
	for _, output := range profile.Outputs {
		if slices.Contains([]string{"displayName", "givenName", "surname"}, output.Name) {
			details = append(details, output)
		}
	}
	return details
}
