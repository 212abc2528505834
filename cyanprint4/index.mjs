// Hands each file to one `nix-resolver resolve --stream`, since starting Python is most of the work.
import { spawn } from 'node:child_process';

const NOT_INSTALLED =
  'This template merges Nix files with the command `nix-resolver`, which is not on PATH. ' +
  'Install it with Python 3.11 or later: run `pipx install .` in a clone of nix-resolver, ' +
  'or `pipx install git+URL` with the address of its repository.';
const WRONG_USAGE = 2;
const NEWLINE = 10;
const MINUTE = 60_000;

// A `.env` in the working folder sets our environment. PYTHONPATH or LD_PRELOAD would choose code.
const isHarmless = ([name]) => name === 'PATH' || name === 'HOME' || name.startsWith('NIX_RESOLVER_MAX_');

/** One process of the command. It ends when its input does, which is when we end, however we do. */
class Command {
  #child;
  #output = [];
  #warnings = [];
  #waiting = null;
  hasEnded = false;
  hasAnswered = false;

  constructor(flags) {
    const env = Object.fromEntries(Object.entries(process.env).filter(isHarmless));
    this.#child = spawn('nix-resolver', ['resolve', ...flags], { env });
    this.#child.stdin.on('error', () => {}); // it may end before it has read all, and then says why
    this.#child.stderr.on('data', chunk => this.#warnings.push(chunk));
    this.#child.stdout.on('data', chunk => {
      this.#output.push(chunk);
      // The warnings were written before the reply, so one more turn of the loop has read them.
      if (chunk.includes(NEWLINE)) setImmediate(() => this.#settle({}));
    });
    this.#child.on('error', error => this.#end({ error }));
    this.#child.on('close', (status, signal) => this.#end({ status: signal ?? status }));
    // An idle process must not keep CyanPrint from exiting. Bun counts each `ref` of a pipe, so
    // these are let go of for good, and a timer keeps us running while a call waits.
    const { stdin, stdout, stderr } = this.#child;
    for (const handle of [this.#child, stdin, stdout, stderr]) handle?.unref?.();
  }

  /** Sends a request, and gives the `reply` and `warnings`, or the `status` or `error` of a failure. */
  ask(request, isLast) {
    const timer = setInterval(() => {}, MINUTE);
    return new Promise(resolve => {
      this.#waiting = resolve;
      this.#child.stdin[isLast ? 'end' : 'write'](`${request}\n`);
    }).finally(() => clearInterval(timer));
  }

  #end(outcome) {
    this.hasEnded = true;
    this.#settle(outcome);
  }

  #settle(outcome) {
    const [output, warnings] = [this.#output, this.#warnings].map(each => Buffer.concat(each.splice(0)).toString());
    const reply = parsed(output);
    this.hasAnswered ||= reply !== null;
    if (reply === null && !this.hasEnded) this.#child.stdin.end();
    this.hasEnded ||= reply === null;
    this.#waiting?.({ ...outcome, reply, warnings });
    this.#waiting = null;
  }
}

function parsed(output) {
  try {
    return JSON.parse(output);
  } catch {
    return null;
  }
}

// CyanPrint may load this module once for each call, so its copies share one process.
const shared = (globalThis[Symbol.for('nix-resolver.stream')] ??= {
  command: null,
  canStream: true,
  turn: Promise.resolve(),
});

async function answerTo(request) {
  if (!shared.canStream) return new Command([]).ask(request, true);
  if (!shared.command || shared.command.hasEnded) shared.command = new Command(['--stream']);
  const wasIdle = shared.command.hasAnswered;
  const outcome = await shared.command.ask(request, false);
  if (outcome.reply) return outcome;
  if (wasIdle) return answerTo(request); // it may have died before this request, so a new one tries
  if (outcome.status !== WRONG_USAGE) return outcome;
  shared.canStream = false; // an earlier release
  return answerTo(request);
}

export async function resolver({ config, files }) {
  const request = JSON.stringify({ config, files });
  const answered = shared.turn.then(() => answerTo(request));
  shared.turn = answered.catch(() => {});
  const { reply, warnings, status, error } = await answered;
  if (error) throw error.code === 'ENOENT' ? new Error(NOT_INSTALLED) : error;
  if (typeof reply?.content !== 'string') {
    throw new Error(reply?.error ?? `nix-resolver gave no answer (${status}). ${warnings}`.trim());
  }
  process.stderr.write(warnings);
  return { path: reply.path, content: reply.content };
}
