# Fit mgcv::bam to a CSV of counts, write its death rates beside it, and print the shortest wall time.
suppressMessages(library(mgcv))
path <- commandArgs(TRUE)[1]
cells <- read.csv(path, stringsAsFactors = TRUE)
cells <- transform(
  cells,
  group = interaction(sex, age), older = (age - 60) / 30, later = (year - mean(year)) / 10
)
model <- deaths ~ 0 + group + sex:later + older:later + s(state, bs = "re") +
  s(state, sex, bs = "re") + s(state, older, bs = "re") + s(state, later, bs = "re")
run <- function() {
  bam(model, poisson, cells, offset = log(exposure), discrete = TRUE, nthreads = 2)
}
fit <- run()
times <- replicate(3, system.time(run())[["elapsed"]])
writeLines(format(fitted(fit) / cells$exposure, digits = 12), paste0(path, ".rates"))
cat(min(times), "\n")
