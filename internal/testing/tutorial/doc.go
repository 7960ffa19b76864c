// Package tutorial has only tests, one for each page of docs/tutorials. A test opens its page, shrinks
// the sizes in it, and takes its `sh` blocks in order: it runs a block to its end, or starts it as if
// in another terminal and plays the person at the controls. A block that is left out fails the test.
package tutorial
