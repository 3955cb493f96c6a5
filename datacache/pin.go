package datacache

import (
	"encoding/binary"
	"math"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/geo/mercator"
	"cairn/internal/geo/quad"
)

// A Pin keeps an area of a layer on disk: the exact pages that may hold a feature
// in Box, and the drawing pages that meet it on the levels below DrawingLevels.
// It fetches nothing. Its pages count against the budget, and stay even beyond it.
type Pin struct {
	Name          string
	Layer         feature.LayerID
	Box           feature.Box
	DrawingLevels uint8
}

// pinsNote starts with a byte that no caller's note has reason to.
const pinsNote = "\x00pins"

// A pinnedArea is a pin with its box projected once.
type pinnedArea struct {
	Pin
	rect mercator.Rect
}

func (a pinnedArea) covers(key feature.PageKey) bool {
	switch {
	case key.Layer != a.Layer:
		return false
	case key.Part == feature.PartDrawing:
		return key.Cell.Level < a.DrawingLevels && quad.Rect(key.Cell).Meets(a.rect)
	default:
		return quad.RegionOfRect(a.rect).Reaches(key.Cell)
	}
}

// Pins returns what SetPins last set, in this run or an earlier one.
func (c *DataCache) Pins() []Pin { return parsePins(c.Note(pinsNote)) }

// SetPins replaces the pins. Pages that are no longer covered can be evicted
// again. A covered page that only memory has is dropped, so that it is fetched
// again and reaches the disk. Without a disk tier, pins keep nothing.
func (c *DataCache) SetPins(pins []Pin) {
	c.lock()
	defer c.mu.Unlock()
	c.setNote(pinsNote, formatPins(pins))
	c.readPins()
	var released []*entry
	for e := range c.entries {
		switch covered := c.keeps(e); {
		case covered == e.pinned || c.diskErr != nil:
		case !e.stored():
			c.remove(e)
		case covered:
			c.unplaceOnDisk(e)
			c.placeOnDisk(e)
			c.changed(e)
		default:
			c.unplaceOnDisk(e)
			released = append(released, e)
		}
	}
	c.restore(released)
}

// readPins needs c.mu.
func (c *DataCache) readPins() {
	c.pins = nil
	for _, pin := range parsePins(c.notes[pinsNote]) {
		c.pins = append(c.pins, pinnedArea{pin, mercator.Project(pin.Box).Clamped()})
	}
}

// covered needs c.mu.
func (c *DataCache) covered(key feature.PageKey) bool {
	return slices.ContainsFunc(c.pins, func(a pinnedArea) bool { return a.covers(key) })
}

func formatPins(pins []Pin) (data []byte) {
	for _, pin := range pins {
		data = append(binary.AppendUvarint(binio.AppendField(data, pin.Name), uint64(pin.Layer)), pin.DrawingLevels)
		for _, edge := range [...]float64{pin.Box.West, pin.Box.South, pin.Box.East, pin.Box.North} {
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(edge))
		}
	}
	return data
}

func parsePins(data []byte) (pins []Pin) {
	r := binio.NewReader(data)
	edge := func() float64 { return math.Float64frombits(r.Uint64()) }
	for r.Len() > 0 {
		pins = append(pins, Pin{
			Name: string(r.Field()), Layer: feature.LayerID(r.Uvarint()), DrawingLevels: r.Byte(),
			Box: feature.Box{West: edge(), South: edge(), East: edge(), North: edge()},
		})
	}
	return pins
}
