package ctl

type sqlCommand struct{}
