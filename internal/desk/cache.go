package desk

import (
	"cairn/feature"
	"cairn/internal/sketch"
)

func tierGroups(*session, feature.LayerID, uint8) []sketch.Group { return nil }
