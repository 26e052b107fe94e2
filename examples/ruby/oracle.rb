require "gap_oracle/v1/oracle_services_pb"
include GapOracle::V1
OBJECTIVES = %w[cost days].map { |name| { name:, sense: :SENSE_MINIMIZE } }
OPTIONS = [[100, 9], [140, 5], [260, 2]]
class Oracle < OracleService::Service
  def describe(_request, _call) = DescribeResponse.new(name: "shipping", objectives: OBJECTIVES)
  def gap(request, _call) = request.queries.each_with_index.map do |query, index|
    values = OPTIONS.find { |option| option.zip(query.accept).all? { |value, most| value <= most } }
    answer = values ? { outcome: :OUTCOME_FOUND, solution: { values: } } : { outcome: :OUTCOME_NONE }
    GapResponse.new(answers: [{ index:, **answer }])
  end
end
server = GRPC::RpcServer.new.tap { |each| each.handle(Oracle) }
warn "listening on 127.0.0.1:#{server.add_http2_port("127.0.0.1:#{ARGV[0]}", :this_port_is_insecure)}"
server.run
