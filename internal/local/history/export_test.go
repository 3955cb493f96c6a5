package history

// RevertHere is what Revert does with a released server.
var RevertHere = (*History).revertHere
