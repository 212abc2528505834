// Hands each file to one `nix-resolver resolve --stream`, since starting Python is most of the work.

const NOT_INSTALLED =
  'This template merges Nix files with the command `nix-resolver`, which is not on PATH. ' +
  'Install it with Python 3.11 or later: run `pipx install .` in a clone of nix-resolver, ' +
  'or `pipx install git+URL` with the address of its repository.';
const WRONG_USAGE = 2;
const NEWLINE = 10;
const MINUTE = 60_000;

// A `.env` in the working folder sets our environment. PYTHONPATH or LD_PRELOAD would choose code.
const isHarmless = ([name]) => name === 'PATH' || name === 'HOME' || name.startsWith('NIX_RESOLVER_MAX_');

// Both of these start a process, tell `on` what it writes and how it ends, and give its input.
// An idle process must not keep CyanPrint from exiting, so they let go of it for good.

function startInBun(command, env, on) {
  const child = Bun.spawn(command, { env, stdin: 'pipe', stdout: 'pipe', stderr: 'pipe' });
  child.unref(); // before its pipes are read, or it would not let go of those
  const read = async (stream, take) => {
    for await (const chunk of stream) take(chunk);
  };
  Promise.all([read(child.stdout, on.output), read(child.stderr, on.warning), child.exited]).then(
    () => on.end({ status: child.signalCode ?? child.exitCode }),
    error => on.end({ error }),
  );
  // It may end before it has read all, and then says why.
  const quietly = act => async text => {
    try {
      await act(text);
    } catch {}
  };
  return {
    write: quietly(text => Promise.all([child.stdin.write(text), child.stdin.flush()])),
    end: quietly(() => child.stdin.end()),
  };
}

function startInNode([program, ...flags], env, on) {
  const child = childProcess.spawn(program, flags, { env });
  child.stdin.on('error', () => {}); // it may end before it has read all, and then says why
  child.stdout.on('data', on.output);
  child.stderr.on('data', on.warning);
  child.on('error', error => on.end({ error }));
  child.on('close', (status, signal) => on.end({ status: signal ?? status }));
  for (const handle of [child, child.stdin, child.stdout, child.stderr]) handle?.unref?.();
  return child.stdin;
}

// CyanPrint runs in Bun, where Node's interface takes some 15 ms to load.
const childProcess = globalThis.Bun ? null : await import('node:child_process');
const start = childProcess ? startInNode : startInBun;

/** One process of the command. It ends when its input does, which is when we end, however we do. */
class Command {
  #input;
  #output = [];
  #warnings = [];
  #waiting = null;
  hasEnded = false;
  hasAnswered = false;

  constructor(flags) {
    const env = Object.fromEntries(Object.entries(process.env).filter(isHarmless));
    this.#input = start(['nix-resolver', 'resolve', ...flags], env, {
      output: chunk => {
        this.#output.push(chunk);
        // The warnings were written before the reply, so one more turn of the loop has read them.
        if (chunk.includes(NEWLINE)) setImmediate(() => this.#settle({}));
      },
      warning: chunk => this.#warnings.push(chunk),
      end: outcome => this.#end(outcome),
    });
  }

  /** Sends a request, and gives the `reply` and `warnings`, or the `status` or `error` of a failure. */
  ask(request, isLast) {
    const timer = setInterval(() => {}, MINUTE); // keeps us running while a call waits
    return new Promise(resolve => {
      this.#waiting = resolve;
      this.#input.write(`${request}\n`);
      if (isLast) this.#input.end();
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
    if (reply === null && !this.hasEnded) this.#input.end();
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
  // Bun throws where it cannot start the command. That must not fail the calls that wait their turn.
  const answered = shared.turn.then(() => answerTo(request)).catch(error => ({ error }));
  shared.turn = answered;
  const { reply, warnings, status, error } = await answered;
  if (error) throw error.code === 'ENOENT' ? new Error(NOT_INSTALLED) : error;
  if (typeof reply?.content !== 'string') {
    throw new Error(reply?.error ?? `nix-resolver gave no answer (${status}). ${warnings}`.trim());
  }
  process.stderr.write(warnings);
  return { path: reply.path, content: reply.content };
}
