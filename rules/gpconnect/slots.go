package gpconnect

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"raflag/rules"
	"raflag/rules/diary"
	"raflag/schemas"
)

// recurseParameters are STU3's name for following includes, and the later one.
var recurseParameters = []string{"_include:recurse", "_include:iterate"}

var recursions = []string{"Schedule:actor:Practitioner", "Schedule:actor:Location", "Location:managingOrganization"}

func slotRange(query url.Values) (within schemas.Span, err error) {
	values := map[string]string{}
	for _, name := range []string{"status", "start", "end", "_include"} {
		if !query.Has(name) {
			return within, rules.Refuse(rules.MissingParameter, "a search for Slots needs the parameter %s", name)
		}
		if values[name], err = rules.One(query, name); err != nil {
			return within, err
		}
	}
	if values["status"] != diary.Free {
		return within, rules.Refuse(rules.BadParameter, "the parameter status must be free")
	}
	if values["_include"] != "Slot:schedule" {
		return within, rules.Refuse(rules.BadParameter, "the parameter _include must be Slot:schedule")
	}
	if within, err = bounds("start", values["start"], "end", values["end"]); err != nil {
		return within, err
	}
	// The two weeks are measured to the start of the end value. So if that is a
	// date, the whole of that day is allowed on top.
	if end, _ := rules.ParseTime("end", values["end"][len("le"):], UK); end.First.After(within.First.In(UK).AddDate(0, 0, 14)) {
		return within, rules.Refuse(rules.BadParameter, "the parameters start and end may be two weeks apart at most")
	}
	// A Slot that ends at midnight lies wholly in the day before.
	if !strings.Contains(values["end"], "T") {
		within.Last = within.Last.Add(time.Nanosecond)
	}
	return within, nil
}

// FreeSlots searches for the free Slots that lie wholly in a range.
func FreeSlots(source rules.Source, query url.Values) (r diary.Result, err error) {
	within, err := slotRange(query)
	if err != nil {
		return r, err
	}
	slots, err := source.Find(rules.Find{Type: "Slot", Terms: diary.Terms(diary.ByStatus, diary.Free), From: within.First, To: within.Last})
	if err != nil {
		return r, err
	}
	if r.Matches, err = offered(source, slots, within.Last); err != nil {
		return r, err
	}

	schedules, err := r.Include(source, r.Matches, "schedule", "Schedule")
	if err != nil {
		return r, err
	}
	actors, err := diary.Follow(source, schedules, "actor", "Practitioner", "Location")
	if err != nil {
		return r, err
	}
	asked := r.Asked(query, recurseParameters, func(value string) bool { return slices.Contains(recursions, value) })
	for _, actor := range actors {
		if slices.Contains(asked, "Schedule:actor:"+actor.Type) {
			r.Includes = append(r.Includes, actor)
		}
	}
	// The Organization comes with any Slots, asked for or not.
	_, err = r.Include(source, actors, "managingOrganization", "Organization")
	return r, err
}

// offered keeps the Slots that end in time, and whose Schedule is active and
// has an actor that GP Connect can show.
func offered(source rules.Source, slots []*rules.Item, last time.Time) ([]*rules.Item, error) {
	schedules, err := diary.Follow(source, slots, "schedule", "Schedule")
	if err != nil {
		return nil, err
	}
	shown := map[schemas.Ref]bool{}
	for _, it := range schedules {
		schedule, err := it.Resource()
		if err != nil {
			return nil, err
		}
		shown[it.Ref] = slices.ContainsFunc(schedule.All("actor"), shownActor)
	}
	return diary.WithoutClosed(source, slices.DeleteFunc(slots, func(it *rules.Item) bool {
		slot, _ := it.Resource() // Follow has parsed it
		return !shown[diary.ScheduleOf(it)] || slot.Time("end").After(last)
	}))
}
