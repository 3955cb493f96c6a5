//go:build postgis

package postgis_test

import (
	"testing"

	"cairn/internal/testing/pgtest"
)

func TestPostGIS(t *testing.T) {
	postgres := pgtest.Start(t)
	for name, test := range map[string]func(*site){
		"layers are ordinary tables":            layersAreOrdinaryTables,
		"tables follow their layers":            tablesFollowTheirLayers,
		"own tables take outside writes":        ownTablesTakeOutsideWrites,
		"publishes in any system":               publishesInAnySystem,
		"writes only what changed":              writesOnlyWhatChanged,
		"outside writes conflict":               outsideWritesConflict,
		"catches up after being down":           catchesUpAfterBeingDown,
		"follows a table as a whole":            followsATableAsAWhole,
		"says why a table refuses":              saysWhyATableRefuses,
		"refuses what cannot be published":      refusesWhatCannotBePublished,
		"notices what no trigger does":          noticesWhatNoTriggerDoes,
		"respects rules and relations":          respectsRulesAndRelations,
		"refuses reads of a stale table":        refusesReadsOfAStaleTable,
		"takes many imports at once":            takesManyImportsAtOnce,
		"never disowns an applied commit":       neverDisownsAnAppliedCommit,
		"ends a silent server's locks":          endsASilentServersLocks,
		"survives odd rows":                     survivesOddRows,
		"publishing is removable":               publishingIsRemovable,
		"servers are never stale":               serversAreNeverStale,
		"fails over with the cache intact":      failsOverWithTheCacheIntact,
		"a fenced commit is never applied":      aFencedCommitIsNeverApplied,
		"copies to a file and back":             copiesToAFileAndBack,
		"restores under two servers":            restoresUnderTwoServers,
		"a restore loses no commit":             aRestoreLosesNoCommit,
		"a restore spares the user's tables":    aRestoreSparesTheUsersTables,
		"a failed restore changes nothing":      aFailedRestoreChangesNothing,
		"restores into a new served database":   restoresIntoANewServedDatabase,
		"reads wait for an overdue write":       readsWaitForAnOverdueWrite,
		"reads wait for a table's reading":      readsWaitForATablesReading,
		"keeps a published partition watched":   keepsAPublishedPartitionWatched,
		"refuses a key that repeats":            refusesAKeyThatRepeats,
		"backs up what no server has seen":      backsUpWhatNoServerHasSeen,
		"appends nothing after a change unseen": appendsNothingAfterAChangeUnseen,
		"large imports keep the table":          largeImportsKeepTheTable,
		"large outside writes keep the layer":   largeOutsideWritesKeepTheLayer,
		"a large append takes defaults":         aLargeAppendTakesTheTablesDefaults,
		"a large commit holds up little":        aLargeCommitHoldsUpOnlyWhatItMust,
		"takes over format 1":                   takesOverFormat1,
		"refuses a pooler that shares sessions": refusesAPoolerThatSharesSessions,
		"works through a session pooler":        worksThroughAPoolerInSessionMode,
		"tables have their layers' system":      tablesHaveTheirLayersSystemAndType,
		"keeps coordinates and arcs":            aPublishedTableKeepsItsCoordinatesAndArcs,
		"places shapes across 180° and poles":   publishedTablesAreWhereTheyAreOnTheGlobe,
		"adopts the coordinates of format 1":    adoptsTheCoordinatesOfFormat1,
		"forgets history":                       forgetsHistory,
		"notices a restored database":           noticesARestoredDatabase,
		"check finds writes behind its back":    checkFindsWritesBehindItsBack,
		"needs no superuser and hides secrets":  needsNoSuperuserAndHidesSecrets,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(newSite(t, postgres))
		})
	}
}
