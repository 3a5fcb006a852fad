// Penalised-complexity priors for a Leroux-AR field, up to constants.

// The distance is from independent areas, and leaves out the zero eigenvalues of D - W.
real pc_smoothing_lpdf(real smoothing, vector eigenvalues, vector multiplicity, real rate) {
  vector[rows(eigenvalues)] weights;
  for (k in 1:rows(eigenvalues)) {
    weights[k] = (eigenvalues[k] > 0) * multiplicity[k];
  }
  vector[rows(eigenvalues)] gain = smoothing * (eigenvalues - 1);
  real divergence = dot_product(weights, log1p(gain) - gain ./ (1 + gain));
  real slope = dot_product(weights, square(gain ./ (1 + gain))) / smoothing;
  return log(slope) - 0.5 * log(divergence) - rate * sqrt(divergence);
}

// The distance is from independent times.
real pc_persistence_lpdf(real persistence, real rate) {
  real distance = sqrt(-log1m(square(persistence)));
  return log(persistence / distance) + square(distance) - rate * distance;
}
