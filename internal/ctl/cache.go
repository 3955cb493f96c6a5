package ctl

type cacheCommand struct{}
