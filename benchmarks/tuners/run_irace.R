# irace 4, with its default settings. It reads parameters.txt and default.txt from this folder.
library(irace)
arguments <- commandArgs(trailingOnly = TRUE)
settings <- as.list(as.numeric(arguments[1:7]))
names(settings) <- c("port", "runs", "seconds", "seed", "instances", "cutoff", "capping")
server <- socketConnection("127.0.0.1", settings$port, open = "r+", blocking = TRUE)

as_words <- function(configuration) {
  active <- Filter(Negate(is.na), as.list(configuration))
  paste(names(active), vapply(active, as.character, ""), sep = "\t", collapse = "\t")
}

capping <- settings$capping > 0

runner <- function(experiment, scenario) {
  limit <- if (capping) experiment$bound else Inf
  words <- c(experiment$instance, experiment$seed, limit, as_words(experiment$configuration))
  writeLines(paste(words, collapse = "\t"), server)
  answer <- as.numeric(strsplit(readLines(server, n = 1), "\t")[[1]])
  cost <- if (is.na(answer[1])) Inf else answer[1] # Inf is irace's way to reject a configuration
  if (!capping && settings$cutoff > 0 && cost >= settings$cutoff) cost <- 10 * settings$cutoff
  if (capping || scenario$maxTime > 0) list(cost = cost, time = answer[2]) else list(cost = cost)
}

# A line for each batch: its size, and irace's own CPU seconds since the batch before.
batch_log <- file(arguments[8], "w", raw = TRUE)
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

scenario <- list(
  parameters = readParameters("parameters.txt", digits = 6),
  targetRunner = runner, instances = as.character(seq_len(settings$instances) - 1L),
  targetRunnerParallel = run_batch,
  maxExperiments = settings$runs, maxTime = settings$seconds, seed = settings$seed, logFile = "",
  configurationsFile = "default.txt", testType = if (settings$cutoff > 0) "t-test" else "F-test",
  capping = capping
)
if (capping) scenario <- c(scenario, boundMax = settings$cutoff, boundPar = 10, boundDigits = 2)
attempt <- function(...) {
  tryCatch(irace(modifyList(scenario, list(...))), error = function(error) {
    if (!grepl("budget", conditionMessage(error))) stop(error)
  })
}
elites <- attempt()
# When the budget is too small for so many parameters, irace asks for fewer iterations. If it
# refuses a budget in seconds, it gets a run for each second, which takes longer.
for (iterations in c(0, 5:1)) {
  if (!is.null(elites)) break
  runs <- settings$runs + settings$seconds
  elites <- attempt(maxTime = 0, maxExperiments = runs, nbIterations = iterations)
}
log_batch(0)
close(batch_log)
writeLines(as_words(removeConfigurationsMetaData(elites[1, ])), "winner.txt")
