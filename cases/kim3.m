function mpc = kim3
% Three-bus example of the capacitor paper. It prints no limits; assumed here: bus 1 held at 1.0 pu, Q
% within 140 MVAr, P up to 300 MW, load voltages 0.5 to 1.5 pu. Its banks are --bank-mvar 2 --max-
% banks 6.
% Source: Kim, Lee and Song (2011), Optimal capacitor placement considering voltage-stability margin
% with hybrid particle swarm optimization, Table 1
% Terms: Figures from a published table; cite the paper.

mpc.version = '2';
mpc.baseMVA = 100;

%	number	kind	pd	qd	gs	bs	area	vm	va	base_kv	zone	vmax	vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	0	1	1	1;
	2	1	50	25	0	0	1	1	0	0	1	1.5	0.5;
	3	1	100	40	0	0	1	1	0	0	1	1.5	0.5;
];

%	bus	pg	qg	qmax	qmin	vg	mbase	status	pmax	pmin	pc1	pc2	qc1min	qc1max	qc2min	qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	150	0	140	-140	1	100	1	300	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	from_bus	to_bus	r	x	b	rate_a	rate_b	rate_c	ratio	shift	status	angmin	angmax
mpc.branch = [
	1	2	0	0.1	0	0	0	0	0	0	1	-360	360;
	1	3	0	0.5	0	0	0	0	0	0	1	-360	360;
	2	3	0	0.5	0	0	0	0	0	0	1	-360	360;
];
