// Poisson regression whose coefficients are random walks with flat starts.
// Each walk is a mean plus independent cosine waves. Those that the counts pin down are centred
// and the rest are not, which changes how NUTS moves and leaves the model alone.
data {
  int<lower=2> n_times;
  int<lower=1> n_effects;
  array[n_times] int count;
  matrix[n_times, n_effects] covariates;
  real<lower=0> prior_sd;
  matrix[n_times, n_times - 1] waves;
  vector<lower=0, upper=1>[n_times - 1] centring;
}
parameters {
  row_vector<lower=0>[n_effects] scale;
  row_vector[n_effects] average;
  matrix[n_times - 1, n_effects] raw;
}
transformed parameters {
  matrix[n_times - 1, n_effects] width = exp(centring * log(scale / 0.05));
  matrix[n_times, n_effects] effect
      = rep_matrix(average, n_times) + waves * diag_post_multiply(raw ./ width, scale);
}
model {
  scale ~ normal(0, prior_sd);
  to_vector(raw) ~ normal(0, to_vector(width));
  count ~ poisson_log(rows_dot_product(covariates, effect));
}
