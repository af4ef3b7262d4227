/** Starts a program with pipes to and from it, in one way on every runtime. */

import { spawn, spawnSync } from "node:child_process";
import process from "node:process";
import { can } from "../../platform/abilities.ts";
import { allowed, runtime } from "../../platform/runtime.ts";

export interface Child {
  pid: number;
  write(text: string): void;
  /** Closes the child's stdin. */
  end(): void;
  stdout: AsyncIterable<Uint8Array>;
  /** Undefined if the child writes straight to this process's stderr. */
  stderr: AsyncIterable<Uint8Array> | undefined;
  kill(signal: "SIGINT" | "SIGKILL"): void;
  status: Promise<{ code: number | null; signal: string | null }>;
}

export interface Launch {
  /** The executable that `startRuntime` starts. The default is this process's executable. */
  command?: string;
  args: string[];
  cwd?: string;
  /** Added to this process's variables. A value of undefined removes the variable. */
  env?: Record<string, string | undefined>;
}

interface DenoProcesses {
  Command: new (path: string, options: object) => {
    spawn(): Child & { stdin: WritableStream<Uint8Array> };
    outputSync(): { code: number; stdout: Uint8Array; stderr: Uint8Array };
  };
}

// On Deno, this file uses `Deno.Command`. Deno's node:child_process would give a Deno child every
// permission, and would ask for permission to read the environment.
const deno = runtime === "deno" && (globalThis as unknown as { Deno: DenoProcesses }).Deno;

const IS_WINDOWS = process.platform === "win32";

function wholeEnvironment(env: Launch["env"] = {}): Launch["env"] {
  // On Windows, `Path` and `PATH` are one variable.
  const byName = new Map(
    [...Object.entries(process.env), ...Object.entries(env)]
      .map((entry) => [IS_WINDOWS ? entry[0].toUpperCase() : entry[0], entry]),
  );
  return Object.fromEntries([...byName.values()].filter(([, value]) => value !== undefined));
}

/** Reading the whole environment needs a permission, so it is only done to remove a variable. */
function denoEnvironment(env: Launch["env"] = {}): object {
  const removes = Object.values(env).includes(undefined);
  return removes ? { env: wholeEnvironment(env), clearEnv: true } : { env };
}

export function canStartRuntime(): boolean {
  return can("findOwnExecutable") && allowed({ name: "run", command: process.execPath });
}

/** The flags that Deno needs before it can start workers. */
export function flagsForWorkers(): string {
  return can("findOwnExecutable") ? "--allow-run" : "--allow-run and --allow-read";
}

/** Starts a runtime. Writing to the child after it has ended does nothing. */
export function startRuntime({ command = process.execPath, args, cwd, env }: Launch): Child {
  const ignore = (): void => {};
  if (deno) {
    const pipesErrors = can("readManyPipes");
    const pipes = { stdin: "piped", stdout: "piped", stderr: pipesErrors ? "piped" : "inherit" };
    const options = { args, cwd, ...pipes, ...denoEnvironment(env) };
    const child = new deno.Command(command, options).spawn();
    const writer = child.stdin.getWriter();
    const encoder = new TextEncoder();
    return {
      pid: child.pid,
      write: (text) => void writer.write(encoder.encode(text)).catch(ignore),
      end: () => void writer.close().catch(ignore),
      stdout: child.stdout,
      stderr: pipesErrors ? child.stderr : undefined,
      kill(signal): void {
        try {
          child.kill(signal);
        } catch {
          // It has ended already.
        }
      },
      status: child.status,
    };
  }
  const child = spawn(command, args, {
    cwd,
    env: wholeEnvironment(env),
  });
  child.stdin.on("error", ignore);
  return {
    pid: child.pid!,
    write: (text) => child.stdin.write(text),
    end: () => child.stdin.end(),
    stdout: child.stdout,
    stderr: child.stderr,
    kill: (signal) => child.kill(signal),
    status: new Promise((resolve, reject) =>
      child.on("exit", (code, signal) => resolve({ code, signal })).on("error", reject)
    ),
  };
}

/** Runs a program to its end. A missing program gives the exit code 127, as in a shell. */
export function runProgram(
  command: string,
  { args, cwd, env }: Launch,
): { code: number | null; stdout: string; stderr: string } {
  try {
    if (deno) {
      const { code, stdout, stderr } = new deno.Command(command, { args, cwd, env }).outputSync();
      const decoder = new TextDecoder();
      return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
    }
    // On Windows, only a shell can start the .cmd scripts that npm installs. `Deno.Command`, above,
    // starts that shell by itself.
    const shell = IS_WINDOWS && /\.(?:cmd|bat)$/i.test(command);
    const line = [command, ...args].map((word) => `"${word}"`).join(" ");
    const { status, stdout, stderr, error } = spawnSync(shell ? line : command, shell ? [] : args, {
      shell,
      cwd,
      env: wholeEnvironment(env),
      encoding: "utf8",
      maxBuffer: Infinity,
    });
    if (error) throw error;
    return { code: status, stdout, stderr };
  } catch (thrown) {
    if ((thrown as Error).name === "NotCapable") throw thrown;
    return { code: 127, stdout: "", stderr: `${command} cannot be started. Is it installed?` };
  }
}

/** How many characters are kept from the end of a command's output. */
const KEPT_OUTPUT = 20_000;

/**
 * Milliseconds to wait for more output after a command exits. A process that the command left
 * running may hold the pipes open.
 */
const LAST_OUTPUT = 200;
/**
 * A shell script that runs `$1`, and kills the whole process group if stdin closes. Stdin closes
 * whenever benchlab's process ends, even if it is killed.
 */
const WATCHED = `exec 3<&0 </dev/null
  { read -r _ <&3; kill -s KILL -- -$$; } >/dev/null 2>&1 &
  exec /bin/sh -c "$1" 3<&-`;

/**
 * Runs a command line in the system's shell, which on Windows also finds `npm.cmd`. If this process
 * exits first, the command and all that it started are killed, and `onStopped` gets the command's
 * output.
 */
export function runInShell(
  line: string,
  { cwd, env }: Omit<Launch, "args">,
  onStopped: (output: string) => void,
): Promise<{ code: number | null; output: string }> {
  const child = spawn(
    IS_WINDOWS ? line : "/bin/sh",
    IS_WINDOWS ? [] : ["-c", WATCHED, "sh", line],
    {
      cwd,
      env: wholeEnvironment(env),
      shell: IS_WINDOWS,
      detached: !IS_WINDOWS,
      stdio: [IS_WINDOWS ? "ignore" : "pipe", "pipe", "pipe"],
    },
  );
  const kill = (): void => {
    try {
      if (!IS_WINDOWS) process.kill(-child.pid!, "SIGKILL");
      // Killing only cmd.exe would leave its children running, so this kills the tree. Once cmd.exe
      // has exited, its PID may have been reused.
      else if (child.exitCode === null) {
        runProgram("taskkill", { args: ["/T", "/F", "/PID", `${child.pid}`] });
      }
    } catch {
      // It has ended already.
    }
  };
  let output = "";
  for (const stream of [child.stdout!, child.stderr!]) {
    stream.setEncoding("utf8").on("data", (text) => output = (output + text).slice(-KEPT_OUTPUT));
  }
  const stop = (): void => (kill(), onStopped(output));
  process.prependListener("exit", stop);
  return new Promise((resolve, reject) => {
    child.on("error", reject).on("exit", (code) => {
      // Processes that the command left running would disturb the measuring.
      kill();
      process.off("exit", stop);
      const end = (): void => {
        clearTimeout(timer);
        for (const stream of child.stdio) stream?.destroy();
        resolve({ code, output });
      };
      const timer = setTimeout(end, LAST_OUTPUT);
      child.on("close", end);
    });
  });
}

/** What a program prints, or undefined if it is missing, forbidden or fails. */
export function outputOf(command: string, args: string[], env?: Launch["env"]): string | undefined {
  if (!allowed({ name: "run", command })) return undefined;
  const { code, stdout } = runProgram(command, { args, env });
  return code === 0 ? stdout : undefined;
}
