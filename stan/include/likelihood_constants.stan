vector[N] weighted_y = weights .* y;
vector[N] weighted_trials = weights .* trials;
real sum_log_y = 0;
if (min(y) > 0) {
  sum_log_y = dot_product(weights, log(y));
}
