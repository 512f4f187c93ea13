// The API's types, by the names that the scripts' JSDoc uses. `.ci/console` generates the import.

import type { components, paths } from "../../target/console/api";

type Method = "get" | "post" | "patch" | "delete";
type Operation<R> = R extends `${infer M extends Method} ${infer P extends keyof paths}`
  ? paths[P][M]
  : never;
type Json<T> = T extends { content: { "application/json": infer J } } ? J : never;
type Success<T> = Json<T[keyof T & (200 | 201 | 202)]>;

declare global {
  type Schema<Name extends keyof components["schemas"]> = components["schemas"][Name];

  /** A method and a path that the service has, as in "get /v1/models/{id}". */
  type Route = {
    [P in keyof paths]: {
      [M in Method]: paths[P][M] extends { responses: unknown } ? `${M} ${P}` : never;
    }[Method];
  }[keyof paths];
  type Reply<R> = Operation<R> extends { responses: infer All } ? Success<All> : never;
  type Query<R> = Operation<R> extends { parameters: { query?: infer Q } } ? Q : never;
  type Call<R> = {
    id?: string;
    query?: Query<R>;
    body?: File | (Operation<R> extends { requestBody?: infer B } ? Json<B> : never);
    headers?: Record<string, string>;
    signal?: AbortSignal;
  };

  /** What can be put on the page. False, empty and absent parts are left out. */
  type Content = Node | string | number | false | null | undefined | readonly Content[];
  /** A select's option: a name, or a value and its text. */
  type Choice<Value extends string = string> = Value | readonly [Value, string];
  /** How values are shown. A field shows a value times `scale`, followed by `sign`. */
  type Unit = { scale: number; sign: string; write: (value: number) => string };
  type Point = Record<string, number>;
}
