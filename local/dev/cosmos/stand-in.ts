import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { unescape } from 'node:querystring';
import { refuseUnauthorized } from './authorization';
import { feedRequestInfo, type FeedRequestInfo } from './change-feed';
import { Container } from './container';
import type { ContainerOptions, StandInContainer } from './controls';
import { failure, replicaFailure, type Reply, type Request } from './reply';
import { answerResource, type Database } from './resources';

export type { ContainerOptions, StandInContainer } from './controls';

export interface StandInOptions {
  /** Default 0: any free port. */
  port?: number;
  /** Base64. Default: a random one. */
  key?: string;
}

export interface StandInCounts {
  requests: number;
  feedRequests: number;
  documentsServed: number;
  requestCharge: number;
}

/** A Cosmos DB account in memory, served on loopback over the protocol that the SDK speaks. */
export interface StandIn {
  readonly endpoint: string;
  /** Setting it revokes the old key. */
  key: string;
  /** Carries the current key, and no database. */
  readonly connectionString: string;
  /** The Microsoft Entra (AAD) tokens that are accepted. */
  readonly tokens: Set<string>;
  readonly counts: StandInCounts;
  /** Awaited before each change feed request is answered, so that a test can write or split in mid-run. */
  onFeedRequest?: (info: FeedRequestInfo) => void | Promise<void>;
  /** Creates the database if need be. A container of the same id is replaced, and the `_rid` changes. */
  createContainer(database: string, id: string, options?: ContainerOptions): StandInContainer;
  /** Throws if there is none. */
  container(database: string, id: string): StandInContainer;
  dropContainer(database: string, id: string): void;
  /** Answers the next `requests` change feed requests with 429. */
  throttle(requests: number, retryAfterMs?: number): void;
  /** Answers the next `requests` change feed requests with a 400 that has nothing to do with them. */
  refuse(requests: number): void;
  close(): Promise<void>;
}

export async function startStandIn(options: StandInOptions = {}): Promise<StandIn> {
  // Closing idle connections would race with a busy client reusing them, and show up as random resets.
  const server = createServer({ keepAliveTimeout: 0 });
  await once(server.listen(options.port ?? 0, '127.0.0.1'), 'listening');
  return new ListeningStandIn(server, options.key ?? randomBytes(64).toString('base64'));
}

const THROTTLED_SUB_STATUS = 3200;

class ListeningStandIn implements StandIn {
  readonly endpoint: string;
  readonly tokens: Set<string> = new Set();
  readonly counts: StandInCounts = { requests: 0, feedRequests: 0, documentsServed: 0, requestCharge: 0 };
  onFeedRequest?: (info: FeedRequestInfo) => void | Promise<void>;
  private readonly databases: Map<string, Database> = new Map();
  private throttling: { requests: number; retryAfterMs: number } = { requests: 0, retryAfterMs: 0 };
  private refusals = 0;

  constructor(
    private readonly server: Server,
    public key: string,
  ) {
    this.endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
    server.on('request', (incoming, response) => void this.serve(incoming, response));
  }

  get connectionString(): string {
    return `AccountEndpoint=${this.endpoint};AccountKey=${this.key};`;
  }

  createContainer(database: string, id: string, options: ContainerOptions = {}): StandInContainer {
    const container = new Container(database, id, options);
    const containers: Database = this.databases.get(database) ?? new Map();
    this.databases.set(database, containers.set(id, container));
    return container;
  }

  container(database: string, id: string): StandInContainer {
    const container = this.databases.get(database)?.get(id);
    if (!container) throw new Error(`The stand-in has no container ${database}/${id}; call createContainer first`);
    return container;
  }

  dropContainer(database: string, id: string): void {
    this.databases.get(database)?.delete(id);
  }

  throttle(requests: number, retryAfterMs = 10): void {
    this.throttling = { requests, retryAfterMs };
  }

  refuse(requests: number): void {
    this.refusals = requests;
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      this.server.close(() => resolve());
      this.server.closeAllConnections();
    });
  }

  private async serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    this.counts.requests++;
    try {
      this.send(await this.answer(await receive(incoming)), response);
    } catch (error) {
      this.send(failure(500, `The Cosmos DB stand-in failed: ${String(error)}`), response);
    }
  }

  private async answer(request: Request): Promise<Reply> {
    const refusal = refuseUnauthorized(request, this.key, this.tokens);
    if (refusal) return refusal;
    const feed = feedRequestInfo(request);
    if (feed) {
      this.counts.feedRequests++;
      await this.onFeedRequest?.(feed);
      if (this.refusals > 0) {
        this.refusals--;
        return replicaFailure(400, 'One of the input values is invalid.');
      }
      if (this.throttling.requests > 0) {
        this.throttling.requests--;
        const reply = replicaFailure(429, 'Request rate is large. Please retry later.', THROTTLED_SUB_STATUS);
        return { ...reply, headers: { ...reply.headers, 'x-ms-retry-after-ms': String(this.throttling.retryAfterMs) } };
      }
    }
    return answerResource(this.databases, request, feed);
  }

  private send({ status, charge, headers, body, documents = 0 }: Reply, response: ServerResponse): void {
    response.writeHead(status, {
      ...headers,
      ...(body !== undefined && { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) }),
      'x-ms-request-charge': charge.toFixed(2),
      'x-ms-activity-id': randomUUID(),
    });
    this.counts.requestCharge += charge;
    this.counts.documentsServed += documents;
    response.end(body);
  }
}

async function receive(incoming: IncomingMessage): Promise<Request> {
  const { method = 'GET', url = '/', headers } = incoming;
  const chunks: Buffer[] = method === 'GET' ? [] : await incoming.toArray();
  const segments = url.split('?')[0].split('/').filter(Boolean);
  return {
    method,
    path: segments.map((segment) => unescape(segment)),
    headers,
    body: Buffer.concat(chunks).toString(),
  };
}
