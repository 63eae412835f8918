# irace with its default settings. It reads parameters.txt and default.txt from this folder.
library(irace)
arguments <- commandArgs(trailingOnly = TRUE)
settings <- as.list(as.numeric(arguments))
names(settings) <- c("port", "budget", "seed", "instances", "cutoff")
server <- socketConnection("127.0.0.1", settings$port, open = "r+", blocking = TRUE)

as_words <- function(configuration) {
  active <- Filter(Negate(is.na), as.list(configuration))
  paste(names(active), vapply(active, as.character, ""), sep = "\t", collapse = "\t")
}

runner <- function(experiment, scenario) {
  words <- c(experiment$instance, experiment$seed, as_words(experiment$configuration))
  writeLines(paste(words, collapse = "\t"), server)
  cost <- as.numeric(readLines(server, n = 1))
  if (is.na(cost)) cost <- Inf # irace's way to reject a configuration
  if (settings$cutoff > 0 && cost >= settings$cutoff) cost <- 10 * settings$cutoff
  list(cost = cost)
}

parameters <- readParameters("parameters.txt", digits = 6)
scenario <- list(
  targetRunner = runner, instances = as.character(seq_len(settings$instances) - 1L),
  maxExperiments = settings$budget, seed = settings$seed, digits = 6, logFile = "",
  configurationsFile = "default.txt", testType = if (settings$cutoff > 0) "t-test" else "F-test"
)
# When the budget is too small for so many parameters, irace asks for fewer iterations.
for (iterations in c(0, 5:1)) {
  scenario$nbIterations <- iterations
  elites <- tryCatch(irace(scenario, parameters), error = function(error) {
    if (!grepl("budget", conditionMessage(error))) stop(error)
  })
  if (!is.null(elites)) break
}
writeLines(as_words(removeConfigurationsMetaData(elites[1, ])), "winner.txt")
