# Writes mstate_wide.csv, invented histories on a six-state graph, and mstate_long.csv, their long
# form according to mstate::msprep. Run it in this directory.
library(mstate)
set.seed(1)
n <- 30
trans <- transMat(list(c(2, 3, 5, 6), c(4, 5, 6), c(4, 5, 6), c(5, 6), c(), c()))
draws <- matrix(sample(2000, 5 * n), n) * rep(c(1, 1, 3, 3, 2), each = n) + rep(1:5 / 8, each = n)
end <- apply(draws[, 3:5], 1, min)
entries <- cbind(draws[, 1:2], pmax(draws[, 1], draws[, 2]), draws[, 3:4])
time <- pmin(entries, end)
status <- 1 * (entries <= end)
# Of the two intermediate events, the second is entry to state 4.
second <- cbind(1:n, 1 + (draws[, 2] > draws[, 1]))
status[second] <- 0
time[second] <- end
wide <- data.frame(id = 1:n, time, status)
names(wide) <- c("id", paste0("time", 2:6), paste0("status", 2:6))
long <- msprep(c(NA, paste0("time", 2:6)), c(NA, paste0("status", 2:6)), wide, trans)
write.csv(wide, "mstate_wide.csv", row.names = FALSE, quote = FALSE)
write.csv(as.data.frame(long), "mstate_long.csv", row.names = FALSE, quote = FALSE)
