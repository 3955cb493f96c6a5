package charset

import (
	"math/rand/v2"
	"testing"

	"cairn/internal/format/vector"
)

func TestOtherScriptsAreNeverTakenForLatin(t *testing.T) {
	for name, letters := range map[string][2]rune{
		"932": {'一', '龠'}, "936": {'一', '龠'}, "950": {'一', '龠'}, "949": {'가', '힣'}, "866": {'а', 'я'},
		"1251": {'а', 'я'}, "1253": {'α', 'ω'}, "1255": {'א', 'ת'}, "1256": {'ا', 'ي'}, "874": {'ก', 'ฮ'},
	} {
		random := rand.New(rand.NewPCG(1, 2)) // one each, as a map has no order
		c, err := Named(name)
		if err != nil {
			t.Fatal(err)
		}
		for range 500 {
			var sample Sample
			for range 3 {
				var word []byte
				for size := 3 + random.IntN(4); len(word) < size; {
					letter, _ := c.encoding.NewEncoder().String(string(letters[0] + random.Int32N(letters[1]-letters[0])))
					word = append(word, letter...)
				}
				sample.Add(word)
			}
			if got, err := Choose(&vector.Job{}, Claim{Name: "1252", Default: true}, &sample); err == nil {
				t.Errorf("%q in %s is taken for %s", sample.words, name, got.Name)
			}
		}
	}
}

func TestLatinTextSuitsTheDefaultClaim(t *testing.T) {
	c, _ := Named(western)
	for _, text := range []string{"Conceição", "Þórshöfn", "l’Île", "«Forêt»", "12 m² à 5 €", "Nº 3", "20°C", "¿Dónde?", "ÅLESUND"} {
		var sample Sample
		raw, _ := c.encoding.NewEncoder().Bytes([]byte(text))
		if sample.Add(raw); len(sample.words) == 0 || !suitsDefault(c, &sample) {
			t.Errorf("%q is doubted", text)
		}
	}
}
