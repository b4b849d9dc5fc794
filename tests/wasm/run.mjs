// Runs each test that a module exports, in an instance of its own: node run.mjs MODULE.wasm
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { WASI } from "node:wasi";

const module = new WebAssembly.Module(readFileSync(process.argv[2]));
const names = WebAssembly.Module.exports(module).map((it) => it.name).filter((it) => it.includes("::"));
assert.ok(names.length > 0, "the module exports no test");

for (const name of names) {
  test(name, () => {
    let panic, expectedPanic;
    const text = (at, length) => Buffer.from(instance.exports.memory.buffer, at, length).toString();
    const host = {
      panicked: (at, length) => (panic = text(at, length)),
      expect_panic: (at, length) => (expectedPanic = text(at, length)),
    };
    const wasi = new WASI({ version: "preview1" });
    const system = { ...wasi.wasiImport };
    // WASI has a clock, and the locks must not use it. tokio's runtime does.
    const forbidden = ["poll_oneoff", "sched_yield", ...(name.includes("tokio") ? [] : ["clock_time_get"])];
    for (const call of forbidden) system[call] = () => assert.fail(`called ${call}`);

    const instance = new WebAssembly.Instance(module, { host, wasi_snapshot_preview1: system });
    wasi.initialize(instance);
    try {
      instance.exports[name]();
    } catch (trap) {
      if (panic === undefined) throw trap;
    }
    if (expectedPanic === undefined) assert.equal(panic, undefined);
    else assert.ok(panic?.includes(expectedPanic), `expected "${expectedPanic}", got ${panic}`);
  });
}
