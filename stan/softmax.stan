// The multinomial family. theta has the K classes' coefficients of each column side by side, the intercepts first.
// As in conditional.stan, a pilot's Gaussian likelihood gives a change of variables, and the likelihood is the true one.
// Neither likelihood changes when a column's K coefficients move together, so that shift has the scale of its prior.
functions {
  #include include/families.stan
  #include include/priors.stan
}
data {
  #include include/prior_data.stan
  int<lower=1> N;
  int<lower=2> K;
  int<lower=2> P;                     // columns: P * K = Q + D
  matrix[N, P] W;
  vector[P] centre;                   // taken off W's columns
  array[N] int<lower=1, upper=N * K> own_class;  // each row's place in eta, which has the classes end to end
  vector<lower=0>[N] weights;

  int<lower=1, upper=P> C;            // the pilot has the first C columns, and the rest are non-centred
  int<lower=0, upper=1> dense;
  matrix[dense * C * K, dense * C * K] curvature;
  // Otherwise each column has a curvature of its own, diag(a) - a * a' / sum(a).
  matrix<lower=0>[(1 - dense) * K, (1 - dense) * C] a;
  vector[C * K] pull;                 // adds up to zero over each column's classes
}
transformed data {
  int F = C * K;
  row_vector[K] ones = rep_row_vector(1, K);
}
parameters {
  vector[Q + D] z;
  #include include/prior_parameters.stan
}
transformed parameters {
  #include include/prior_scales.stan
}
model {
  vector[D] beta_precision = prior_precision(prior, lambda, lambda_plus, local_shape, tau, slab_precision);
  vector[Q + D] precision = append_row(inv_square(unpenalized_scale), beta_precision);
  vector[Q + D] theta;
  if (dense) {
    matrix[F, F] root = cholesky_decompose(add_diag(curvature, precision[1:F]));
    theta[1:F] = mdivide_right_tri_low((mdivide_left_tri_low(root, pull) + z[1:F])', root)';
    target += -sum(log(diagonal(root)));
  } else {
    // A diagonal matrix less one of rank one has its inverse and a root of that in closed form.
    matrix[K, C] held = to_matrix(precision[1:F], K, C);
    matrix[K, C] total = a + held;
    matrix[K, C] standard = to_matrix(z[1:F], K, C) ./ sqrt(total);
    matrix[K, C] alone = to_matrix(pull, K, C) ./ total;
    row_vector[C] shift_precision = ones * (a .* held ./ total);
    row_vector[C] shift = (ones * (a .* standard)) ./ (sqrt(shift_precision .* (ones * a)) + shift_precision)
                          - (ones * (held .* alone)) ./ shift_precision;
    theta[1:F] = to_vector(alone + standard + a ./ total .* (ones' * shift));
    target += -0.5 * (sum(log(total)) + sum(log(shift_precision)));
  }
  if (F > Q) {
    target += 0.5 * (sum(log(precision[(Q + 1):F])) - dot_product(precision[(Q + 1):F], square(theta[(Q + 1):F])));
  }
  if (C < P) {
    theta[(F + 1):(Q + D)] = z[(F + 1):(Q + D)] ./ sqrt(precision[(F + 1):(Q + D)]);
    target += -0.5 * dot_self(z[(F + 1):(Q + D)]);
  }

  matrix[K, P] by_class = to_matrix(theta, K, P);
  // Only differences count, so the first class's eta is zero. The embedded runtime is quicker with a product for each.
  vector[N * K] eta = rep_vector(0, N * K);
  for (k in 2:K) {
    eta[((k - 1) * N + 1):(k * N)] = W * (by_class[k] - by_class[1])';
  }
  // Against the row's own class each sum is at least 1, and overflows only where the density is nil.
  vector[N] own = eta[own_class];
  vector[N] sums = exp(-own);
  for (k in 2:K) {
    sums += exp(eta[((k - 1) * N + 1):(k * N)] - own);
  }
  target += -dot_product(weights, log(sums));

  #include include/prior_model.stan
  // Centring moves only the differences between the intercepts, and so leaves their shift to its prior.
  vector[K] moved = by_class * centre;
  target += -0.5 * dot_self((theta[1:K] - moved + mean(moved)) ./ unpenalized_scale[1:K]);
  if (Q > K) {
    target += -0.5 * dot_self(theta[(K + 1):Q] ./ unpenalized_scale[(K + 1):Q]);
  }
}
