package response

var Play = play
