% Quadratic assignment: put n facilities on n sites so that flow times distance is least.
int: n;
int: draw;  % the seed of the instance
int: keep;  % the percentage of the best solution that a restart keeps

include "alldifferent.mzn";
include "gecode.mzn";

% Lehmer's generator. Squaring its input keeps neighbouring numbers from being alike.
function int: lehmer(int: x) = (x * x + x + 1) mod 2147483647 * 48271 mod 2147483647;
function int: number(int: k, int: below) = lehmer(lehmer(draw * 10007 + k)) mod below;

set of int: N = 1..n;
array[N] of int: x = [number(i, 30) | i in N];
array[N] of int: y = [number(n + i, 30) | i in N];
array[N, N] of int: distance = array2d(N, N, [abs(x[i] - x[j]) + abs(y[i] - y[j]) | i, j in N]);
array[N, N] of int: flow = array2d(N, N, [max(0, number((i + 1) * n + j, 30) - 20) | i, j in N]);

array[N] of var N: site;
constraint alldifferent(site);
var int: cost = sum(i, j in N where i < j /\ flow[i, j] > 0)(flow[i, j] * distance[site[i], site[j]]);

solve :: int_search(site, dom_w_deg, indomain_random) :: relax_and_reconstruct(site, keep)
    minimize cost;
output ["{\"cost\": \(cost)}\n"];
