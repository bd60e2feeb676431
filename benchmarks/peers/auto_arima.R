# Print the CPU seconds that forecast::auto.arima takes for each row of a text file.
suppressMessages(library(forecast))
rows <- unname(as.matrix(read.table(commandArgs(TRUE)[1])))
run <- function(y) forecast(auto.arima(y), h = 10)
invisible(run(rows[1, ]))
spent <- system.time(for (i in seq_len(nrow(rows))) run(rows[i, ]))
cat((spent[["user.self"]] + spent[["sys.self"]]) / nrow(rows), "\n")
