package main

import (
	"cmp"
	"slices"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"
	"google.golang.org/protobuf/encoding/protowire"

	"cairn/feature"
	"cairn/internal/base/binio"
)

// leastPopulation keeps the sample small.
const leastPopulation = 50_000

// The fields of a city in cities.pbf, which is a run of protocol-buffer messages.
const (
	nameField       = 2
	countryField    = 3
	kindField       = 7
	populationField = 9
	lonStepField    = 10
	latStepField    = 11
)

func readCities(data []byte) (cities, capitals []feature.Feature, err error) {
	var lon, lat int64 // in 1e-5 degrees
	file := binio.NewReader(data)
	for file.Len() > 0 {
		texts, numbers := map[protowire.Number]string{}, map[protowire.Number]uint64{}
		message := binio.NewReader(file.Field())
		for message.Len() > 0 {
			if field, kind := protowire.DecodeTag(message.Uvarint()); kind == protowire.BytesType {
				texts[field] = string(message.Field())
			} else {
				numbers[field] = message.Uvarint()
			}
		}
		if message.Err() != nil {
			return nil, nil, message.Err()
		}
		lon, lat = lon+protowire.DecodeZigZag(numbers[lonStepField]), lat+protowire.DecodeZigZag(numbers[latStepField])
		country := texts[countryField]
		if region, err := language.ParseRegion(country); err == nil {
			country = display.English.Regions().Name(region)
		}
		city := feature.Feature{
			Geometry: feature.Geometry{Type: feature.Point, Coords: []float64{float64(lon) / 1e5, float64(lat) / 1e5}},
			Attributes: []feature.Attribute{
				{Name: "name", Value: feature.Text(texts[nameField])},
				{Name: "country", Value: feature.Text(country)},
				{Name: "population", Value: feature.Int(int64(numbers[populationField]))},
			},
		}
		if texts[kindField] == "PPLC" {
			capitals = append(capitals, city)
		} else if numbers[populationField] >= leastPopulation {
			cities = append(cities, city)
		}
	}
	// Where labels compete, the lower id wins.
	for _, places := range [][]feature.Feature{cities, capitals} {
		slices.SortStableFunc(places, func(a, b feature.Feature) int {
			return cmp.Compare(b.Get("population").Int(), a.Get("population").Int())
		})
	}
	return cities, capitals, file.Err()
}
