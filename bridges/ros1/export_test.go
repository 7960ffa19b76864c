package ros1

// OpenForTest opens a node on loopback, for the tests that use only the public API.
var OpenForTest = open
