package main

import (
	"github.com/pquerna/otp/totp"
	"golang.org/x/crypto/bcrypt"
)

// demoHash is a bcrypt hash of "demo", which is every password and client secret here.
// It has the lowest cost. Make real ones with bcrypt.DefaultCost or more.
const demoHash = "$2a$04$MdCnQo/eFpNC5ip/1sPgd.R3LA8nYwLsKvQ6FA1cxzYnYZLrE2WMq"

// A user is a row of your user database. The zero user passes no check.
type user struct {
	passwordHash []byte
	totpSecret   string
}

// demoUsers returns the users by name.
//
//nolint:gosec // The secrets are made up.
func demoUsers() map[string]user {
	return map[string]user{
		"user1": {passwordHash: []byte(demoHash), totpSecret: "JBSWY3DPEHPK3PXP"},
		"user2": {passwordHash: []byte(demoHash), totpSecret: "KRSXG5CTMVRXEZLU"},
	}
}

func (u user) hasPassword(password string) bool {
	return bcrypt.CompareHashAndPassword(u.passwordHash, []byte(password)) == nil
}

func (u user) hasCode(code string) bool {
	return u.totpSecret != "" && totp.Validate(code, u.totpSecret)
}
