// Poisson counts if `overdispersion` is empty; otherwise negative binomial with
// variance mean * (1 + overdispersion * mean).
real counts_lpmf(array[] int count, vector mean, array[] real overdispersion) {
  if (size(overdispersion) == 0) {
    return poisson_lupmf(count | mean);
  }
  return neg_binomial_2_lupmf(count | mean, inv(overdispersion[1]));
}

// Half-normal, or with `is_pc` exponential in the square root, which exceeds 2 once in 100.
real overdispersion_prior_lpdf(array[] real overdispersion, int is_pc) {
  if (is_pc) {
    return weibull_lupdf(overdispersion | 0.5, square(2 / log(100)));
  }
  return normal_lupdf(overdispersion | 0, 2);
}
