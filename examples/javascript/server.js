// An oracle written from oracle.proto alone.
// Usage: node server.js [HOST:PORT] [--guarantee 0.03 | --heuristic]
import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";
import { projects, solve, total } from "./solver.js";

const PROTO = fileURLToPath(new URL("../../protos/gap_oracle/v1/oracle.proto", import.meta.url));
const MAX_BATCH = 256;

const options = { guarantee: { type: "string" }, heuristic: { type: "boolean" } };
const { values: flags, positionals } = parseArgs({ options, allowPositionals: true });
const guarantee = Number(flags.guarantee ?? 0);
const heuristic = Boolean(flags.heuristic);
const nodes = heuristic ? 500 : Infinity;

function demand(condition, details, code = grpc.status.INVALID_ARGUMENT) {
  if (!condition) throw Object.assign(new Error(details), { code });
}

function budgetOf({ budget = "150", ...others }) {
  const [unknown] = Object.keys(others);
  demand(unknown === undefined, `unknown parameter '${unknown}'; the only one is budget`);
  demand(/^\d+$/.test(budget), `budget must be a whole number, not '${budget}'`);
  return Number(budget);
}

const fingerprintOf = (budget) =>
  createHash("sha256").update(JSON.stringify([projects, budget])).digest("hex");

function describe({ request }, reply) {
  const objective = (name, sense) => {
    return { name, sense, lowerBound: 0, upperBound: total(projects, name), integral: true };
  };
  try {
    reply(null, {
      name: "projects",
      objectives: [objective("benefit", "SENSE_MAXIMIZE"), objective("risk", "SENSE_MINIMIZE")],
      fingerprint: fingerprintOf(budgetOf(request.parameters)),
      supportsRestrict: true,
      supportsZeroSlack: true,
      maxBatch: MAX_BATCH,
      // True only where any blend of solutions is a solution, as in an LP. Half a project is none.
      convex: false,
      guarantee,
      heuristic,
    });
  } catch (error) {
    reply(error);
  }
}

function demandVectors(...vectors) {
  const valid = vectors.every((vector) => vector.length === 2 && !vector.some(Number.isNaN));
  demand(valid, "a vector needs two numbers, benefit and risk, and no NaN");
}

function answerWith(best, bound, provesEnough = true) {
  if (!best) return { outcome: heuristic ? "OUTCOME_UNKNOWN" : "OUTCOME_NONE" };
  // A google.protobuf.Struct spells out the type of each value.
  const names = { listValue: { values: best.chosen.map(({ name }) => ({ stringValue: name })) } };
  const solution = { values: best.values, detail: { fields: { projects: names } } };
  if (heuristic || !provesEnough) return { outcome: "OUTCOME_UNKNOWN", solution };
  return { outcome: "OUTCOME_FOUND", solution, bound };
}

const gap = {
  validate({ accept, refute }) {
    demandVectors(accept, refute);
    demand(refute[0] >= accept[0] && refute[1] <= accept[1], "refute is worse than accept");
  },
  // Any solution will do, so the first one cuts every branch. An oracle may look at `accept` alone.
  answer: ({ accept }, budget) => answerWith(solve(budget, accept, [1, 1], () => -Infinity, nodes)),
};

const restrict = {
  validate({ limits, weights, relativeGap, absoluteGap }) {
    demandVectors(limits, weights);
    const valid = weights.every((weight) => weight >= 0 && weight < Infinity);
    demand(valid && weights.some(Boolean), "weights must be finite and >= 0, and one positive");
    demand(relativeGap >= 0 && absoluteGap >= 0, "gaps must be >= 0");
  },
  answer({ limits, weights, relativeGap, absoluteGap }, budget) {
    const boundOf = guarantee
      ? (score) => Math.min(score / (1 + guarantee), score * (1 + guarantee))
      : (score) => score - absoluteGap;
    const best = solve(budget, limits, weights, boundOf, nodes);
    if (!best) return answerWith(null);
    // A guarantee may leave a wider gap than the query allows. The answer is then UNKNOWN.
    const bound = boundOf(best.score);
    const allowed = Math.max(absoluteGap, relativeGap * Math.abs(best.score));
    return answerWith(best, bound, !guarantee || best.score - bound <= allowed * (1 + 1e-9));
  },
};

// Gap and Restrict stream alike: one answer a query, marked with the query's position.
const streaming = (method) => async (call) => {
  const { parameters, fingerprint, queries } = call.request;
  try {
    const budget = budgetOf(parameters);
    const ours = !fingerprint || fingerprint === fingerprintOf(budget);
    demand(ours, "this oracle serves another instance", grpc.status.FAILED_PRECONDITION);
    demand(queries.length <= MAX_BATCH, `a request takes at most ${MAX_BATCH} queries`);
    queries.forEach(method.validate);
    for (const [index, query] of queries.entries()) {
      if (call.cancelled) return;
      call.write({ answers: [{ index, ...method.answer(query, budget) }] });
      await nextTurn(); // Lets the answer leave, and a cancellation arrive.
    }
    call.end();
  } catch (error) {
    call.emit("error", error);
  }
};

const definition = protoLoader.loadSync(PROTO, { defaults: true, enums: String });
const { OracleService } = grpc.loadPackageDefinition(definition).gap_oracle.v1;
const server = new grpc.Server();
server.addService(OracleService.service, {
  describe,
  gap: streaming(gap),
  restrict: streaming(restrict),
});

const address = positionals[0] ?? "127.0.0.1:50051";
server.bindAsync(address, grpc.ServerCredentials.createInsecure(), (error, port) => {
  if (error) {
    console.error(`error: cannot listen on ${address}: ${error.message}`);
    process.exit(2);
  }
  console.log(`listening on ${address.replace(/:\d+$/, "")}:${port}`);
});
