package geojson

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// shortDecimal reads the JSON number at the start of some text if it has up to 15
// digits and no exponent, and otherwise returns a size of 0. Those digits and
// their power of ten are both exact, so the quotient is rounded correctly.
func shortDecimal(text []byte) (v float64, size int) {
	sign, whole, decimals := 1.0, int64(0), 0
	if len(text) > 0 && text[0] == '-' {
		sign, size = -1, 1
	}
	first := size
	for ; size < len(text) && text[size]-'0' <= 9; size++ {
		whole = whole*10 + int64(text[size]-'0')
	}
	digits := size - first
	if size < len(text) && text[size] == '.' {
		for size++; size < len(text) && text[size]-'0' <= 9; size, decimals = size+1, decimals+1 {
			whole = whole*10 + int64(text[size]-'0')
		}
	}
	if digits == 0 || digits+decimals >= len(powersOfTen) || size < len(text) && text[size]|' ' == 'e' {
		return 0, 0
	}
	return sign * float64(whole) / powersOfTen[decimals], size
}
