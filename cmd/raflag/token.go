package main

import (
	"errors"
	"fmt"
	"time"

	"raflag/handlers/token"
)

type tokenCommand struct {
	Data   string        `default:"./raflag-data" placeholder:"DIR" help:"Folder of the token key (default: ${default})."`
	Scope  string        `default:"user/*.read user/*.write" help:"Scopes, separated by spaces. Add system/*.read for history across patients, and system/*.write to load a diary."`
	User   string        `default:"local" placeholder:"ID" help:"The user's id (default: ${default})."`
	Org    string        `default:"X99999" placeholder:"ODS" help:"The organisation's ODS code (default: ${default})."`
	System string        `default:"999000000000" placeholder:"ASID" help:"The calling system (default: ${default})."`
	Role   string        `placeholder:"CODE" help:"The user's SDS job role, such as R0260, for Provenance."`
	TTL    time.Duration `name:"ttl" default:"1h" help:"How long the token lasts."`
}

func (c *tokenCommand) Run() error {
	if c.TTL <= 0 {
		return errors.New("--ttl must be above zero")
	}
	key, err := token.OpenKey(c.Data)
	if err != nil {
		return err
	}
	grant := token.Grant{Scope: c.Scope, User: c.User, Organisation: c.Org, System: c.System, JobRole: c.Role, Lifetime: c.TTL}
	bearer, err := key.Mint(grant, time.Now())
	if err == nil {
		_, err = fmt.Println(bearer)
	}
	return err
}
