# A pipeline step with httr: Rscript step.R TABLE SUMMARY.csv
library(httr)

paths <- commandArgs(trailingOnly = TRUE)
url <- Sys.getenv("SPARSEFIT_URL", "http://127.0.0.1:8000")
key <- add_headers(Authorization = paste("Bearer", Sys.getenv("SPARSEFIT_API_KEY", "none")))

# Retries through an outage, and stops with the service's message on any other error.
call_api <- function(verb, path, ...) {
  response <- RETRY(verb, paste0(url, path), key, ...,
                    times = 60, pause_cap = 10, terminate_on = setdiff(400:500, 429))
  if (http_error(response)) stop(content(response, type = "application/json")$detail, call. = FALSE)
  response
}

dataset <- content(call_api("POST", "/v1/datasets", body = readBin(paths[1], "raw", file.size(paths[1]))))
request <- list(dataset = dataset$id, target = "y", family = "gaussian", prior = list(p0 = 3), sampler = list(seed = 1))

# With the key, a post that is retried cannot start a second fit. Unlike sample(), this ignores set.seed().
once <- add_headers(`Idempotency-Key` = paste(openssl::rand_bytes(16), collapse = ""))
job <- content(call_api("POST", "/v1/fits", once, body = request, encode = "json"))
while (!job$done) job <- content(call_api("GET", job$links$self, query = list(wait = 30)))

for (note in job$notes) message(note)
if (job$status != "succeeded" || job$result$verdict == "unreliable") {
  stop("No usable fit: ", c(job$error$detail, job$result$verdict, job$status)[1], call. = FALSE)
}
writeBin(content(call_api("GET", job$links$summary, query = list(format = "csv")), as = "raw"), paths[2])
