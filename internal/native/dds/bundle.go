package dds

import "github.com/stride-rl/stride/internal/native/wheels"

// Bundle is Cyclone DDS, which the ROS 2 bridge talks through.
var Bundle = wheels.Bundle{Name: "dds", Parts: []wheels.Part{cycloneLibrary}}

var cycloneLibrary = wheels.Part{
	Title: "Cyclone DDS library", Project: "cyclonedds", Version: Version,
	Pins: map[string]wheels.Pin{
		"linux/amd64": {
			File:   "cyclonedds-11.0.1-cp311-cp311-manylinux_2_17_x86_64.manylinux2014_x86_64.whl",
			SHA256: "dce635041d42e954a5fec187dabf99d4b36c9daa54cc97d6d2238985e3ef6101",
		},
		"darwin/arm64": {
			File:   "cyclonedds-11.0.1-cp311-cp311-macosx_11_0_arm64.whl",
			SHA256: "a0a3a3db3245749a1e4934bfca21ebaa3fd79d62dcbd5961a42011ce74affcd1",
		},
	},
	Take: map[string]string{
		"cyclonedds.libs/libddsc*": ".",
		"cyclonedds/.dylibs/*":     ".",
		"*.dist-info/licenses/*":   ".",
	},
	Main:     "libddsc*",
	Library:  true,
	Override: "STRIDE_DDS_LIBRARY",
	Check:    Check,
}

// Locate returns the path of the library: STRIDE_DDS_LIBRARY, or the installed one.
func Locate() (string, error) { return Bundle.Locate(cycloneLibrary) }
