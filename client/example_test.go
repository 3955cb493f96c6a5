package client_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"cairn/client"
	"cairn/feature"
)

// wells opens a new database with a layer of two wells. To share one, set Options.Server instead.
func wells() (c *client.Client, done func()) {
	dir, err := os.MkdirTemp("", "cairn-example-")
	if err == nil {
		c, err = client.Open(context.Background(), client.Options{Database: filepath.Join(dir, "wells.db"), Author: "surveyor"})
	}
	if err != nil {
		log.Fatal(err)
	}
	_, err = c.Update(context.Background(), func(tx *client.Tx) error {
		err := tx.CreateLayer(feature.Layer{Name: "wells", Fields: []feature.Field{{Name: "depth", Type: feature.TypeInt}}})
		for i := 0; i < 2 && err == nil; i++ {
			well := feature.Feature{Geometry: feature.Geometry{Type: feature.Point, Coords: []float64{2.35 + float64(i), 48.85}}}
			well.Set("depth", feature.Int(int64(30+20*i)))
			_, err = tx.Insert("wells", well)
		}
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	return c, func() { _, _ = c.Close(), os.RemoveAll(dir) }
}

func ExampleClient_View() {
	c, done := wells()
	defer done()

	var total int64
	err := c.View(context.Background(), func(tx *client.Tx) error {
		total = 0 // the function may run again
		for well, err := range tx.Query("wells", feature.Query{Window: &feature.Box{West: 2, South: 48, East: 4, North: 49}, Where: "depth > 10"}) {
			if err != nil {
				return err
			}
			total += well.Get("depth").Int()
		}
		return nil
	})
	fmt.Println(total, err)
	// Output: 80 <nil>
}

func ExampleClient_Update() {
	c, done := wells()
	defer done()

	revision, err := c.Update(context.Background(), func(tx *client.Tx) error {
		well, _, err := tx.Get("wells", 1)
		if err != nil {
			return err
		}
		well.Set("depth", feature.Int(well.Get("depth").Int()+5))
		tx.SetMessage("Deepen the first well")
		return tx.Update("wells", well)
	})
	fmt.Println(revision, err)
	// Output: 2 <nil>
}

func ExampleClient_Watch() {
	c, done := wells()
	defer done()

	commits, err := c.Watch(context.Background(), client.Scope{Layer: "wells"})
	if err == nil {
		_, err = c.Update(context.Background(), func(tx *client.Tx) error { return tx.Delete("wells", 2) })
	}
	if err != nil {
		fmt.Println(err)
		return
	}
	for commit, err := range commits {
		if err == nil {
			fmt.Println(commit.Author, "deleted a well of depth", commit.Changes[0].Before.Get("depth"))
		}
		break
	}
	// Output: surveyor deleted a well of depth 50
}
