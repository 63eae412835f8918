# irace 3.5 or 4, with its default settings. It reads parameters.txt and default.txt from this folder.
library(irace)
arguments <- commandArgs(trailingOnly = TRUE)
settings <- as.list(as.numeric(arguments[1:5]))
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

# A line for each batch: its size, and irace's own CPU seconds since the batch before.
batch_log <- file(arguments[6], "w", raw = TRUE)
cpu_seconds <- function() sum(proc.time()[c("user.self", "sys.self")])
last_batch_end <- NULL
log_batch <- function(size) {
  computing <- if (is.null(last_batch_end)) 0 else cpu_seconds() - last_batch_end
  writeLines(paste(size, computing), batch_log)
}
run_batch <- function(experiments, exec_target_runner, scenario, ...) {
  log_batch(length(experiments))
  outputs <- lapply(experiments, exec_target_runner, scenario = scenario, ...)
  last_batch_end <<- cpu_seconds()
  outputs
}

parameters <- readParameters("parameters.txt", digits = 6)
scenario <- list(
  targetRunner = runner, instances = as.character(seq_len(settings$instances) - 1L),
  targetRunnerParallel = run_batch,
  maxExperiments = settings$budget, seed = settings$seed, logFile = "",
  configurationsFile = "default.txt", testType = if (settings$cutoff > 0) "t-test" else "F-test"
)
tune <- function(scenario) {
  if (packageVersion("irace") >= "4") return(irace(c(scenario, list(parameters = parameters))))
  irace(c(scenario, digits = 6), parameters)
}
# When the budget is too small for so many parameters, irace asks for fewer iterations.
for (iterations in c(0, 5:1)) {
  scenario$nbIterations <- iterations
  elites <- tryCatch(tune(scenario), error = function(error) {
    if (!grepl("budget", conditionMessage(error))) stop(error)
  })
  if (!is.null(elites)) break
}
log_batch(0)
close(batch_log)
writeLines(as_words(removeConfigurationsMetaData(elites[1, ])), "winner.txt")
