package ui

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"fyne.io/fyne/v2"
	"fyne.io/fyne/v2/container"
	"fyne.io/fyne/v2/dialog"
	"fyne.io/fyne/v2/widget"

	"cairn/client"
	"cairn/datacache"
	"cairn/internal/app/config"
	"cairn/internal/app/desktop"
	"cairn/internal/app/sample"
	"cairn/internal/base/version"
	"cairn/internal/geo/crs"
)

const dialogWidth = 460

// A prompt is a dialog that stays open, and says why, until what it asks for is acceptable.
type prompt struct {
	*dialog.CustomDialog
	ok      *widget.Button
	problem *widget.Label
	content fyne.CanvasObject
	width   float32
}

// show shows some content, with a button that calls accept if it is named. Enter in an entry does so too.
func (w *window) show(title, ok string, width float32, content fyne.CanvasObject, accept func() error, entries ...*textField) *prompt {
	p := &prompt{problem: paragraph(""), width: width}
	p.problem.Importance, p.problem.Hidden = widget.DangerImportance, true
	p.content = container.NewBorder(nil, container.NewVBox(p.problem, atLeast(container.NewStack(), 0, 6)), nil, nil, content)
	p.CustomDialog = dialog.NewCustomWithoutButtons(title, p.content, w.Window)
	p.ok = primary(ok, func() {
		if err := accept(); errors.Is(err, errNotYet) {
			return
		} else if p.fail(err); err == nil {
			p.Hide()
		}
	})
	buttons := []fyne.CanvasObject{wide(widget.NewButton("Cancel", p.Hide), 90), wide(p.ok, 90)}
	if ok == "" {
		buttons = []fyne.CanvasObject{wide(widget.NewButton("Close", p.Hide), 90)}
	}
	p.SetButtons(buttons)
	w.present(p)
	p.fit()
	for i, entry := range entries {
		if entry.OnSubmitted = func(string) { p.ok.Tapped(nil) }; i == 0 {
			w.Canvas().Focus(entry)
		}
	}
	return p
}

// present shows a dialog that Escape closes.
func (w *window) present(d dialog.Dialog) {
	w.dialogs = append(w.dialogs, d)
	d.SetOnClosed(func() {
		if w.dialogs = slices.DeleteFunc(w.dialogs, func(other dialog.Dialog) bool { return other == d }); len(w.dialogs) == 0 {
			w.focusMap()
		}
	})
	w.tip.box.Hide()
	d.Show()
}

// errNotYet keeps a prompt open while something is worked out.
var errNotYet = errors.New("not yet")

// fit resizes twice, as text knows its height only once it has been given its width.
func (p *prompt) fit() {
	for range 2 {
		p.content.Refresh()
		p.Resize(fyne.NewSize(p.width, p.MinSize().Height))
	}
}

func (p *prompt) fail(err error) {
	if setVisible(p.problem, err != nil); err != nil {
		p.problem.SetText(desktop.Sentence(err))
	}
	p.fit()
}

// ask shows a form.
func (w *window) ask(title, ok string, accept func() error, items ...*widget.FormItem) *prompt {
	var entries []*textField
	for _, item := range items {
		if entry, ok := item.Widget.(*textField); ok {
			entries = append(entries, entry)
		}
	}
	return w.show(title, ok, dialogWidth, widget.NewForm(items...), accept, entries...)
}

func (w *window) confirm(title, question, ok string, confirmed func()) {
	w.show(title, ok, dialogWidth, paragraph(question), func() error { confirmed(); return nil })
}

func hinted(label string, o fyne.CanvasObject, hint string) *widget.FormItem {
	return &widget.FormItem{Text: label, Widget: o, HintText: hint}
}

func (w *window) showConnect() {
	address := w.askForServer("Connect to a server", cmp.Or(w.desktop.Link.Source.Server, w.desktop.Settings.Source.Server), "Server", "HOST:PORT, or paste an invitation")
	w.editAll(address)
}

func (w *window) showJoin() {
	w.askForServer("Join a team", "", "Invitation", "Paste what your admin sent you. It starts with cairn://")
}

func (w *window) askForServer(title, text, label, hint string) *textField {
	field := w.newEntry(text, "")
	field.OnChanged = func(text string) {
		if secret := desktop.IsSecret(text); secret != field.Password {
			field.Password = secret
			field.Refresh()
		}
	}
	var p *prompt
	p = w.ask(title, "Connect", func() error {
		if strings.TrimSpace(field.Text) == "" {
			return errors.New("give an address such as 127.0.0.1:7447, or an invitation")
		}
		w.desktop.Connect(field.Text, func(err error) {
			if p.fail(err); err == nil {
				p.Hide()
			}
		})
		return errNotYet
	}, hinted(label, field, hint))
	return field
}

func (w *window) showGoTo() {
	place := w.newEntry("", w.desktop.View.FormatPoint(w.desktop.Centre()))
	w.ask("Go to a coordinate", "Go", func() error {
		p, err := w.desktop.View.ParsePosition(place.Text)
		if err == nil {
			w.desktop.GoTo(p)
		}
		return err
	}, hinted("Place", place, w.desktop.View.CoordinatesHint()))
}

func (w *window) showSystem() {
	d, now := w.desktop, paragraph("")
	options := append(d.Systems(), crs.WebMercator, crs.WGS84)
	system := w.newSuggestingField(slices.Compact(options), "That of the data")
	system.SetText(d.ChosenSystem())
	var p *prompt
	form := widget.NewForm(hinted("System", system, "A code such as EPSG:27700, WKT or a PROJ string"))
	p = w.show("Coordinate system", "Apply", dialogWidth, container.NewVBox(now, form), func() error {
		d.ChooseSystem(system.Text, func(err error) {
			if p.fail(err); err == nil {
				p.Hide()
			}
		})
		return errNotYet
	})
	system.OnSubmitted = func(string) { p.ok.Tapped(nil) }
	w.Canvas().Focus(system)
	system.TypedShortcut(&fyne.ShortcutSelectAll{})
	d.DescribeSystem(func(text string) {
		now.SetText(text)
		p.fit()
	})
}

func (w *window) showBasemap() {
	s := w.desktop.Settings
	address, credit := w.newEntry(s.BasemapURL, "https://host/{z}/{x}/{y}.png"), w.newEntry(s.BasemapCredit, "© its makers")
	on := &widget.Check{Text: "Show it under the layers", Checked: s.BasemapOn || s.BasemapURL == ""}
	w.ask("Basemap", "Apply", func() error { return w.desktop.SetBasemap(strings.TrimSpace(address.Text), credit.Text, on.Checked) },
		hinted("Tiles", address, "Only use a server whose terms allow it"), hinted("Credit", credit, "Shown on the map and in exported pictures"), widget.NewFormItem("", on))
}

func (w *window) showSettings() {
	d, now := w.desktop, w.desktop.CacheSettings()
	author, memory, disk := w.newEntry(d.Author(), "your login name"), w.newEntry(bytesText(now.MemoryBytes), ""), w.newEntry(bytesText(now.DiskBytes), "")
	policy := w.newChoice([]string{"ASB", "SLRFU", "LRU", "LFU", "SIZE"}, strings.ToUpper(string(now.Policy)))
	w.ask("Settings", "Apply", func() error {
		var sizes [2]config.Size
		err := cmp.Or(sizes[0].UnmarshalText([]byte(memory.Text)), sizes[1].UnmarshalText([]byte(disk.Text)))
		if err == nil {
			d.Configure(client.CacheSettings{MemoryBytes: int64(sizes[0]), DiskBytes: int64(sizes[1]), Policy: datacache.Policy(strings.ToLower(policy.Selected))}, strings.TrimSpace(author.Text))
		}
		return err
	}, hinted("Your name", author, "For commits, unless the server has users"), hinted("Cache in memory", memory, "Such as 256 MiB"),
		hinted("Cache on disk", disk, "Areas kept offline stay even beyond it"), hinted("Policy", policy, "How a full cache chooses what to give up"))
}

func (w *window) showAbout() {
	w.show("About Cairn", "", dialogWidth, paragraph("A desktop GIS for teams that share vector data over slow networks.\n\n"+
		"Drag or use the arrow keys to pan, and the wheel or + and - to zoom. Escape puts a tool down. The menus show the other keys.\n\n"+
		"Version "+version.String()+". Sample map: "+sample.Credit+"."), nil)
}
