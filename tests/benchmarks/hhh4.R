# The model of the speed benchmark in R, from files to a table of estimates.
# Rscript tests/benchmarks/hhh4.R (measles | chickenpox) CHECKS_DIR
suppressPackageStartupMessages(library(surveillance))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(folder, file, ...) {
  read.csv(file.path(arguments[2], folder, file), check.names = FALSE, ...)
}

if (arguments[1] == "measles") {
  counts <- as.matrix(read("measles_weser_ems", "counts.csv")[, -(1:2)])
  edges <- read("measles_weser_ems", "edges.csv", colClasses = "character")
  people <- read("measles_weser_ems", "population.csv", colClasses = c(area = "character"))
  size <- people$population[match(colnames(counts), people$area)]
} else {
  counts <- as.matrix(read("hungary_chickenpox", "hungary_chickenpox.csv")[, -1])
  edges <- read("hungary_chickenpox", "hungary_county_edges.csv")
  size <- rep(1, ncol(counts))
}

areas <- colnames(counts)
adjacent <- matrix(0, length(areas), length(areas), dimnames = list(areas, areas))
adjacent[as.matrix(edges[, 1:2])] <- 1
adjacent <- pmax(adjacent, t(adjacent))
diag(adjacent) <- 0
share <- matrix(size / sum(size), nrow(counts), length(areas), byrow = TRUE)

fit <- hhh4(sts(counts, frequency = 52, population = share, neighbourhood = adjacent), list(
  ar = list(f = ~1),
  ne = list(f = ~1, weights = adjacent == 1),
  end = list(f = addSeason2formula(~ 1 + t, period = 52), offset = share),
  family = "NegBin1"
))
print(summary(fit, idx2Exp = 1:2))
