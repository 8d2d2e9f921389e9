data {
  int<lower=2> n;
  vector[n] y;
}
transformed data {
  vector[n] squares = square(y);
  real level = mean(squares);
  vector[n] earlier = append_row(level, head(squares, n - 1));
}
parameters {
  real<lower=0> omega;
  real<lower=0, upper=1> alpha;
  real<lower=0, upper=1 - alpha> beta;
}
model {
  vector[n] h = omega + alpha * earlier;
  h[1] += beta * level;
  for (t in 2:n) {
    h[t] = fma(beta, h[t - 1], h[t]);
  }
  omega ~ std_normal();
  target += -0.5 * (sum(log(h)) + sum(squares ./ h));
}
