package ctl

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"cairn/feature"
)

// numbers reads exactly n numbers separated by commas.
func numbers(text []byte, n int, form string) ([]float64, error) {
	var values []float64
	for field := range strings.SplitSeq(string(text), ",") {
		v, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil {
			return nil, fmt.Errorf("%q is not %s", text, form)
		}
		values = append(values, v)
	}
	if len(values) != n {
		return nil, fmt.Errorf("%q is not %s", text, form)
	}
	return values, nil
}

// A boxFlag is written W,S,E,N.
type boxFlag feature.Box

func (b *boxFlag) UnmarshalText(text []byte) error {
	v, err := numbers(text, 4, "WEST,SOUTH,EAST,NORTH")
	if err != nil {
		return err
	}
	*b = boxFlag{West: v[0], South: v[1], East: v[2], North: v[3]}
	return feature.Box(*b).Validate()
}

// boxOf reads a box from JSON's array.
func boxOf(v []float64) (feature.Box, error) {
	if len(v) != 4 {
		return feature.Box{}, errors.New(`"bbox" must be [west, south, east, north]`)
	}
	return feature.Box{West: v[0], South: v[1], East: v[2], North: v[3]}, nil
}

// A positionFlag is written LON,LAT.
type positionFlag feature.Position

func (p *positionFlag) UnmarshalText(text []byte) error {
	v, err := numbers(text, 2, "LONGITUDE,LATITUDE")
	if err != nil {
		return err
	}
	*p = positionFlag{Lon: v[0], Lat: v[1]}
	return feature.Position(*p).Validate()
}

// A sizeFlag is written 1280x800.
type sizeFlag struct{ width, height int }

func (s *sizeFlag) UnmarshalText(text []byte) error {
	width, height, _ := strings.Cut(strings.ToLower(string(text)), "x")
	w, badWidth := strconv.Atoi(width)
	h, badHeight := strconv.Atoi(height)
	if badWidth != nil || badHeight != nil {
		return fmt.Errorf("%q is not a size like 1280x800", text)
	}
	*s = sizeFlag{w, h}
	return nil
}

// plain keeps another person's text from moving the cursor or breaking a table.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
