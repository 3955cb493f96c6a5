package client

import "image"

type prefetcher struct{}

func (*prefetcher) stop() {}

func (*Map) prefetch(image.Rectangle) {}
