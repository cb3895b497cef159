# Reading, timing and writing for the R peers. ../peers.py describes the arguments and the files.

# `fit(x, y)` returns list(pip = a number per gene, sets = a list of vectors of columns).
run_peer <- function(fit) {
  arguments <- commandArgs(trailingOnly = TRUE)
  place <- function(name) file.path(arguments[1], name)
  samples <- as.numeric(arguments[2])
  read_columns <- function(name, columns) {
    values <- readBin(place(name), "double", samples * columns)
    dim(values) <- c(samples, columns)  # Unlike matrix(), this makes no copy.
    values
  }
  x <- read_columns("x.bin", as.numeric(arguments[3]))
  y <- read_columns("y.bin", as.numeric(arguments[4]))

  # R loads and compiles functions on first use, which is start-up and not the fit.
  set.seed(0)
  small <- matrix(rnorm(1000), 50)
  trial <- small[, 1] + rnorm(50)
  fit(small, if (all(y %in% 0:1)) 1 * (trial > 0) else trial)

  pip <- file(place("pip.bin"), "wb")
  seconds <- file(place("seconds.bin"), "wb")
  sets <- file(place("sets.txt"), "w")
  for (response in seq_len(ncol(y))) {
    set.seed(as.integer(arguments[5]) + response - 1L)
    took <- system.time(found <- fit(x, y[, response]))
    writeBin(as.double(found$pip), pip)
    writeBin(c(took[["elapsed"]], took[["user.self"]] + took[["sys.self"]]), seconds)
    for (members in found$sets) {
      writeLines(paste(as.integer(c(response, members)) - 1L, collapse = " "), sets)
    }
  }
  for (output in list(pip, seconds, sets)) close(output)
  status <- "/proc/self/status"
  writeLines(if (file.exists(status)) readLines(status) else "", place("status.txt"))
}
