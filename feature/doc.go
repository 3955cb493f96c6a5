// Package feature holds the words that every other package shares: features,
// layers, boxes, and the pages in which they travel.
//
// Coordinates are WGS 84 degrees, longitude first. An edge is straight in
// longitude and latitude, as in GeoJSON. A longitude may run past the
// antimeridian, up to ±360, and then means the same place as its wrapped twin.
package feature
