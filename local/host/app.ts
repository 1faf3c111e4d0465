import { randomUUID } from 'node:crypto';
import Module, { createRequire } from 'node:module';
import type { InvocationContext, LogLevel } from '@azure/functions';
import { bindEnvironment } from '../../functions/environment';
import { getOrAdd } from '../../shared/collections';
import type { Environment } from '../../shared/environment';

export type Log = (level: LogLevel, message: string) => void;
export type TriggerType = 'activityTrigger' | 'orchestrationTrigger' | 'httpTrigger' | 'timerTrigger';

export interface Binding {
  type: string;
  route?: string;
  methods?: string[];
  authLevel?: string;
  schedule?: string;
  runOnStartup?: boolean;
}

interface Metadata {
  name: string;
  bindings: Record<string, Binding>;
}

export interface Registration extends Metadata {
  trigger: Binding;
  handler: unknown;
}

/** The part of the contract between @azure/functions and the Node worker that this host relies on. */
interface ProgrammingModel {
  getInvocationModel(core: {
    invocationId: string;
    metadata: Metadata;
    request: { inputData: { name: string; data: { json: string } }[] };
    log(level: LogLevel, category: string, message: string): void;
  }): {
    getArguments(): Promise<{ context: InvocationContext }>;
    invokeFunction(context: InvocationContext, inputs: unknown[], handler: unknown): Promise<unknown>;
  };
}

const load = createRequire(__filename);

// A module registers only the first time it is required, and the library keeps the first core it is given,
// so these belong to the thread rather than to a host.
const registrationsByPath = new Map<string, Registration[]>();
let collected: Registration[] = [];
let model: ProgrammingModel;

const core = {
  setProgrammingModel(value: ProgrammingModel): void {
    model = value;
  },
  registerFunction({ name, bindings }: Metadata, handler: unknown): void {
    const trigger = Object.values(bindings).find((binding) => binding.type.endsWith('Trigger'));
    if (trigger) collected.push({ name, bindings, trigger, handler });
  },
  // The library refuses HTTP streaming unless this exists. It carries only notes on the library's own setup.
  log: (): void => undefined,
};

/** Loads a module while answering `@azure/functions-core`, which is no package: the real worker supplies it this way. */
function collectRegistrations(path: string): Registration[] {
  const original = Module.prototype.require;
  Module.prototype.require = function (this: Module, id: string): unknown {
    return id === '@azure/functions-core' ? core : original.call(this, id);
  };
  const registrations: Registration[] = (collected = []);
  try {
    load(path);
  } finally {
    Module.prototype.require = original;
    collected = [];
  }
  if (registrations.length === 0) {
    throw new Error(
      `${path} registered no functions. Nothing may import it, or a part that registers, before the host does.`,
    );
  }
  return registrations;
}

export function loadRegistrations(path: string): Registration[] {
  return getOrAdd(registrationsByPath, path, () => collectRegistrations(path));
}

/** The functions that a module registers, invoked with one host's environment and log. */
export class App {
  private readonly registrations: Registration[];

  constructor(
    private readonly path: string,
    private readonly environment: Environment,
    private readonly log: Log,
  ) {
    this.registrations = loadRegistrations(path);
  }

  all(type: TriggerType): Registration[] {
    return this.registrations.filter(({ trigger }) => trigger.type === type);
  }

  find(type: TriggerType, name: string): Registration {
    const candidates = this.all(type);
    const found = candidates.find((candidate) => candidate.name === name);
    if (found) return found;
    const known = candidates.map((candidate) => candidate.name).join(', ') || 'none';
    throw new Error(`${this.path} registers no ${type.replace('Trigger', '')} named "${name}"; it has: ${known}`);
  }

  /** `client` is called only for a function that has a durableClient binding, and gives that binding's value. */
  async invoke(registration: Registration, input: unknown, client?: () => Promise<object>): Promise<unknown> {
    const inputData = [];
    for (const [name, { type }] of Object.entries(registration.bindings)) {
      if (type === 'durableClient' && client) inputData.push({ name, data: { json: JSON.stringify(await client()) } });
    }
    const invocation = model.getInvocationModel({
      invocationId: randomUUID(),
      metadata: registration,
      request: { inputData },
      log: (level, _category, message) => this.log(level, message),
    });
    const { context } = await invocation.getArguments();
    bindEnvironment(context, this.environment);
    return invocation.invokeFunction(context, [input], registration.handler);
  }

  /** Takes and gives JSON text, so that an activity shares no object with its caller on any thread. */
  async runActivity(name: string, input: string): Promise<string> {
    return toJson(await this.invoke(this.find('activityTrigger', name), JSON.parse(input)));
  }
}

export function toJson(value: unknown): string {
  return JSON.stringify(value) ?? 'null';
}
